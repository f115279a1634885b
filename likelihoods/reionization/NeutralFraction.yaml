# The volume-averaged neutral fraction of hydrogen.

# A name, a list of names, or names with their own file:
#   {mcgreer2015: , mine: {file: x_HI.csv}, quasar: {posterior: pdf.csv, z: 7.08}}
# Either takes columns, units and sheet. A file also takes, for what it lacks, z, error, type, cl.
# A bundled set or a file takes model_error, which is added to its errors in quadrature.
# Bundled, by probe. The default takes one of each:
#   dark pixels in the forest: mcgreer2015, jin2023
#   quasar damping wings: greig2022, davies2018
#   Lyman-alpha from galaxies: mason2018, mason2019, bolan2022, tang2024
# Also: gaikwad2023 (the forest's opacity, from one copy) and umeda2026 (damping wings of galaxies).
datasets: [mcgreer2015, greig2022, mason2018]
# Warn, and go on, when two sets use the same probe or file.
allow_overlap: false

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 50000
