"""The 21-cm power spectrum: `PowerSpectrum` and `HERA`."""
