"""Transport of photons along the past light cone."""
