"""Source term estimation: where a steady leak is and how much it emits, from readings downwind of it.

`blocks` averages the readings and gives each its `wind`. `dispersion` says what a source would give there, `inversion`
weighs a grid of sources against them, and `posterior` reads the answer from those weights.
"""
