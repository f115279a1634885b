"""Cobaya likelihoods. They see the engine only through Cobaya's provider."""

from .hera import HERA

__all__ = ["HERA"]
