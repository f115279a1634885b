# Today's unresolved X-ray background, as a ceiling on the model's sources.

# A name, a list of names, or names with their own file: {hickox2006: , mine: {file: cxb.csv}}
# A file takes columns, units and sheet, and for what it lacks error and cl.
# Bundled: hickox2006 (Chandra, 1 to 8 keV), and harrison2016 (8 to 50 keV), whose copies conflict.
datasets: hickox2006
# The sources beyond this redshift count as unresolved. It is 4 or more.
z_min: 4
# Fractional error on the model, added to the noise in quadrature.
theory_error: 0

# {params: {...}, noise: true, seed: 1} replaces the intensities with a simulation.
mock:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 50000
