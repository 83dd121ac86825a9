"""The dashboard: one page, and the JSON API under it."""
