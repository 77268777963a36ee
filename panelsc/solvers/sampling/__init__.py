"""Markov chains, and measures of their convergence."""
