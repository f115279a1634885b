# ARCADE 2 and LWA1, as an upper bound on the radio background from high redshift.

# A table of your own, with columns frequency (MHz), temperature (K, with the CMB) and error (K).
file:
# How to read a table: the file's names for ours, or a list of names for all its columns; units
# in place of its own; which of its sheets; and the confidence of its errors (95, or "2 sigma").
columns:
units:
sheet:
cl:
# The error in K, for a table that gives none: one number, or one for each row.
error:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 50000
