"""Galaxy surveys: `UVLF`."""
