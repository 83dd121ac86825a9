"""Choosing, building and caching the model that fits the target and its light."""
