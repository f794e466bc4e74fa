"""Hyperparameter fitting.

reml.py         the restricted likelihood, and its maximiser
subsample.py    the readings that it is given
candidates.py   the rival models (kernel, change, drift, probe offsets), and the evidence for each
hypotheses.py   the probability of change and of offsets, checked at crossovers.py
averaging.py    Bayesian model averaging over them, which gives a `Fit` (result.py)
tuner.py        refitting on a robot, as readings arrive
batch.py        fitting a whole log, judged by cross_validation.py
gains.py        how much each piece of side information helps
latency.py      a probe's delay, from passes that disagree
"""
