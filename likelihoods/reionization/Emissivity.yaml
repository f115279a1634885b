# The ionizing emissivity at the end of reionization, in photons/s per comoving Mpc^3.

# A name, a list of names, or names with their own file: {gaikwad2023: , mine: {file: ndot.csv}}
# A file takes columns, units, sheet and h, and for what it lacks z, error and cl.
# Bundled: gaikwad2023 (the Lyman-alpha forest, z = 4.9 to 6), which rests on one copy.
datasets: gaikwad2023
# The errors of a set are correlated over this range of redshift. 0 makes them independent.
z_length: 1
# Neither stop nor warn when other data of the run come from the same quasars.
allow_overlap: false

# {params: {...}, noise: true, seed: 1} replaces the emissivities with a simulation.
mock:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 40000
