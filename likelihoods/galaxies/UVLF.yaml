# Galaxy UV luminosity functions.

# A name, a list of names, or names with their own cuts or file:
#   {bouwens2021: {z_max: 8}, donnan2024: , mine: {file: my_uvlf.csv}}
# A file takes columns, units, sheet and h, and for what it lacks z, width, H0, Omega_m, type, cl.
# Bundled: bouwens2021 (HST); donnan2024, finkelstein2024 and mcleod2024 (JWST).
# Less certain: harikane2022, whitler2025, weibel2025, naidu2025, and at z > 15 perezgonzalez2025
# and castellano2025. poisson: true fits a file's counts, given a column or a setting `volume`.
datasets: bouwens2021
# Keep the bins whose centres are within these limits.
z_min:
z_max:
M_UV_min:
M_UV_max:
# Full redshift width of the bins for which a table gives no z_min and z_max.
z_width: 1.0
# No error is smaller than this fraction of its measurement. It stands in for cosmic variance.
error_floor: 0.2
# Correct for the cosmology that each survey assumed, where its table states it.
rescale: true
# Warn, and go on, when two sets share redshifts.
allow_overlap: false

# {params: {...}, noise: true, seed: 1} replaces the luminosity functions with a simulation.
mock:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 4000
