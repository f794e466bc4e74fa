"""Reads GIS files: vector layers, GeoTIFF and NetCDF grids."""
