"""The commands of the quality measures, and what they share."""
