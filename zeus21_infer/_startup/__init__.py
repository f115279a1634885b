"""What Python reads as it starts. Nothing in the package imports it."""
