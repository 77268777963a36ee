"""Penalised regression with weights of any sign."""
