"""Readers of the formats in which band powers are published."""
