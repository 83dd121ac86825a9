"""Checking that a model gives the NumPy reference's answers."""
