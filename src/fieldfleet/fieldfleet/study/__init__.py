"""Variants of a mission, run on the same seeds and compared."""
