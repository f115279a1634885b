"""Readers of the formats in which 21-cm data are published."""
