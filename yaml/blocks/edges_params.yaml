log10_eps_star: {prior: {min: -2.5, max: 0}, ref: {dist: norm, loc: -1, scale: 0.1}, proposal: 0.3}
alpha_star: {prior: {min: 0, max: 1}, ref: {dist: norm, loc: 0.5, scale: 0.05}, proposal: 0.2}
log10_M_turn: {prior: {min: 7, max: 10}, ref: {dist: norm, loc: 8.3, scale: 0.1}, proposal: 0.3}
log10_L_X: {prior: {min: 38, max: 42}, ref: {dist: norm, loc: 40.5, scale: 0.2}, proposal: 0.5}
# The likelihood adds the noise level, sigma_EDGES, with a log-uniform prior from 0.005 to 1 K.
# Derived.
T21_trough:
z_trough:
