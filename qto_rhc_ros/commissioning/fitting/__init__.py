"""Finds the values with which a model predicts a recording. `fit.fit` is the way in."""
