"""Figures and tables: a chain's triangle, constraints and bands, and one model's summary."""
