"""The estimator protocol, and the one route of every fit."""
