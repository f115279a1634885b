"""The fast layer: one point of astrophysical parameters, on the tables of one cosmology."""
