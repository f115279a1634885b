# The galaxies and X-ray sources that a power spectrum from z = 6 to 20 can measure.
log10_eps_star: {prior: {min: -2.5, max: 0}, ref: {dist: norm, loc: -1, scale: 0.01}, proposal: 0.05}
alpha_star: {prior: {min: 0, max: 1}, ref: {dist: norm, loc: 0.5, scale: 0.01}, proposal: 0.03}
log10_M_turn: {prior: {min: 7.5, max: 10}, ref: {dist: norm, loc: 8.7, scale: 0.01}, proposal: 0.05}
log10_f_esc: {prior: {min: -3, max: 0}, ref: {dist: norm, loc: -1.15, scale: 0.01}, proposal: 0.03}
log10_L_X: {prior: {min: 38, max: 42}, ref: {dist: norm, loc: 40.5, scale: 0.01}, proposal: 0.03}
E0_X: {prior: {min: 100, max: 1500}, ref: {dist: norm, loc: 500, scale: 10}, proposal: 30}
# Derived.
tau_e: {min: 0}
z_reion_mid:
