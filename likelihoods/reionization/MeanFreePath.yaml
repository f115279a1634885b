# The mean free path of ionizing photons. A file's unit must say cMpc or pMpc.

# A name, a list of names, or names with their own file: {gaikwad2023: , mine: {file: mine.csv}}
# A file takes columns, units, sheet and h, and for what it lacks z, error and cl.
# Bundled: gaikwad2023 (the opacity of the forest) and zhu2023 (stacked spectra).
datasets: gaikwad2023
# The errors of a set are correlated over this range of redshift. 0 makes them independent.
z_length: 1
# Do not warn when other data of the run come from the same quasars.
allow_overlap: false

# {params: {...}, noise: true, seed: 1} replaces the data with a simulation.
mock:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 40000
