# The linear bias of samples of galaxies.

# A name, a list of names, or names with their own file: {paquereau2025: , mine: {file: bias.csv}}
# A file takes columns, units, sheet and h, and for what it lacks z, width, error and cl.
# Bundled: paquereau2025 (COSMOS-Web, z = 4 to 8), and the less certain paquereau2025_high_z.
datasets: paquereau2025
# The fractional error of the haloes' bias, which is common to all the samples.
model_error: 0.1
# A further one in each sample, for how its galaxies fill their haloes.
sample_error: 0.05

# {params: {...}, noise: true, seed: 1} replaces the biases with a simulation.
mock:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 20000
