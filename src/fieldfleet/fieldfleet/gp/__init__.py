"""The Gaussian-process model of a field, and all that is computed from it.

model.py      the model: a covariance (covariance.py, kernels.py), a trend (trend.py), noise and a transform
mixture.py    the posterior over several plausible models
fit/          fits its hyperparameters to observations
kalman/       its posterior by a Kalman filter on inducing points, in bounded memory
kriging/      its posterior by exact solves on tiles, for large areas
design.py     where further readings would lower the variance most
side/         side information: a shore, layers and walls
learnt/       a model learnt from a site's history
"""
