"""Reads delimited text and workbooks, and finds their columns of times, positions and values."""
