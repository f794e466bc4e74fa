"""Hyperparameter fitting.

reml.py               the restricted likelihood, and its maximiser
subsample.py          the readings that it is given
selection.py          the choice of kernel, change and probe offsets
tuner.py              refitting on a robot, as readings arrive
batch.py              fitting a whole log, judged by cross_validation.py
"""
