"""Donor weights that are non-negative and sum to one."""
