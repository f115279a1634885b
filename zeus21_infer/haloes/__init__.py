"""Halo abundances, growth rates and their response to large-scale density."""
