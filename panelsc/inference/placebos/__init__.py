"""Placebo runs, and the tests that rank the real effect among them."""
