"""Inference for any estimator, written against the estimator protocol and arrays."""
