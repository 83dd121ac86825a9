"""A sequence of patterns, and one result for a unit."""
