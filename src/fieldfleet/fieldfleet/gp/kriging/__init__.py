"""The kriging engine: exact Gaussian-process regression on pooled readings, tile by tile."""
