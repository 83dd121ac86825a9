"""A model with its card and test cases, to hand to someone who ports it."""
