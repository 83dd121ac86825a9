"""The observers, their NumPy reference, viewing geometry, and the finding of defects."""
