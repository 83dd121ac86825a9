"""A panel at the camera's full detail and up to its edges, with its pixel defects."""
