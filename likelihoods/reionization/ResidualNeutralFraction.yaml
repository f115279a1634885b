# The neutral fraction by volume within ionized gas, near 1e-5.

# A name, a list of names, or names with their own file: {gaikwad2023: , mine: {file: mine.csv}}
# A file takes columns, units, sheet and h, and for what it lacks z, error and cl.
# Bundled: gaikwad2023 (z = 4.9 to 5.2), which rests on one copy.
datasets: gaikwad2023
# The errors of a set are correlated over this range of redshift. 0 makes them independent.
z_length: 1
# Do not warn when other data of the run come from the same quasars.
allow_overlap: false

# {params: {...}, noise: true, seed: 1} replaces the data with a simulation.
mock:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 40000
