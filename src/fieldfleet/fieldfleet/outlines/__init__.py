"""Reads areas, shores and keep-outs, from GIS files, ground stations, tables and Nav2 maps."""
