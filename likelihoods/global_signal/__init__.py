"""The sky-averaged spectrum: `GlobalSignal` and `EDGES`."""

from .likelihood import GlobalSignal

# Cobaya looks for this name when a run lists `zeus21_infer.likelihoods.global_signal`.
global_signal = GlobalSignal
