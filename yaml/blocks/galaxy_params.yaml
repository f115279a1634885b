# What the luminosity functions constrain.
log10_eps_star: {prior: {min: -2.5, max: 0}, ref: {dist: norm, loc: -1, scale: 0.02}, proposal: 0.03}
dlog10_eps_dz: {prior: {min: -0.2, max: 0.2}, ref: {dist: norm, loc: 0, scale: 0.005}, proposal: 0.008}
alpha_star: {prior: {min: 0, max: 1.5}, ref: {dist: norm, loc: 0.6, scale: 0.02}, proposal: 0.03}
log10_M_pivot: {prior: {min: 10.5, max: 13}, ref: {dist: norm, loc: 11.8, scale: 0.05}, proposal: 0.1}
log10_M_turn: {prior: {min: 7.5, max: 10}, ref: {dist: norm, loc: 8.7, scale: 0.1}, proposal: 0.4}
sigma_UV: {prior: {min: 0.1, max: 1.5}, ref: {dist: norm, loc: 0.5, scale: 0.03}, proposal: 0.1}
