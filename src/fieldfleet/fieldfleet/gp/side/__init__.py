"""Side information: what is known of a site before any reading.

shore.py        where the quantity is zero, and the distance from there
layers.py       covariates from rasters: an image, an elevation model, an old chart
walls.py        coordinates in which distance goes round the area's edges
information.py  the covariance and the regressors that they give a `Model`
"""
