# The Thomson optical depth to the CMB.

# planck2018, planck2018_bao, pagano2020 or debelsunce2021.
dataset: planck2018
# A measurement of your own, in place of the data set. The error is 1 sigma, or [below, above].
value:
error:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 100000
