# The photons that escape, and those that recombinations waste.
log10_f_esc: {prior: {min: -3, max: 0}, ref: {dist: norm, loc: -1.3, scale: 0.05}, proposal: 0.1}
alpha_esc: {prior: {min: -1, max: 0.5}, ref: {dist: norm, loc: -0.5, scale: 0.05}, proposal: 0.1}
clumping: {prior: {min: 1, max: 10}, ref: {dist: norm, loc: 2, scale: 0.1}, proposal: 0.5}
# Derived.
tau_e: {min: 0}
z_reion_mid:
z_reion_end:
