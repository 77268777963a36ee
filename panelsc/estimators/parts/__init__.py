"""Pieces that the estimators are built from."""
