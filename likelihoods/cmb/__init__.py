"""Likelihoods of the cosmic microwave background."""
