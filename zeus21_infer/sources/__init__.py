"""Galaxy populations: star formation and spectra."""
