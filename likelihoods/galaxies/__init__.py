"""Galaxy surveys: `UVLF` and `GalaxyBias`."""
