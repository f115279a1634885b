"""Figures and tables from a chain: the triangle, the constraints and the posterior bands."""
