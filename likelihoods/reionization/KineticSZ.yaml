# The power of the kinetic Sunyaev-Zel'dovich effect at l = 3000, in uK^2.

# A name, a list of names, or names with their own total: {mine: {value: 2, error: 0.5}}
# Bundled, from SPT (fit one only): spt3g, reichardt2021, george2015, gorce2022
# From ACT, as a limit on the duration of reionization: act_dr6
datasets: spt3g
# [mean, error] of the power that comes after z = 5.5. By default it is free, but not negative.
late_time:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 50000
