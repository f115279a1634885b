"""Forecasts: Fisher matrices, and the true values of mock data."""
