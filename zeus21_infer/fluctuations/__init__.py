"""Correlation functions and power spectra."""
