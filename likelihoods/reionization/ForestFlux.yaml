# The mean transmitted flux of the Lyman-alpha forest. Sample kappa_forest beside it.

# A name, a list of names, or names with their own file: {bosman2022: , mine: {file: mine.csv}}
# A file takes columns, units, sheet and h, and for what it lacks z, error and cl.
# Bundled: bosman2022 (z = 4.8 to 6.2).
datasets: bosman2022
# The errors of a set are correlated over this range of redshift. 0 makes them independent.
z_length: 0
# The fractional error of the model's effective optical depth, correlated over 1 in redshift.
model_error: 0.05
# Do not warn when other data of the run come from the same quasars.
allow_overlap: false

# {params: {...}, noise: true, seed: 1} replaces the data with a simulation.
mock:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 40000
