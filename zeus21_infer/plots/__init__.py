"""Figures of models and of posteriors."""
