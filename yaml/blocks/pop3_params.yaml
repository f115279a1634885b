log10_eps_star_III: {prior: {min: -4, max: -1}, ref: {dist: norm, loc: -2.5, scale: 0.02}, proposal: 0.03}
log10_L_X_III: {prior: {min: 38, max: 42}, ref: {dist: norm, loc: 40.5, scale: 0.02}, proposal: 0.03}
A_LW: {prior: {min: 0, max: 6}, ref: {dist: norm, loc: 2, scale: 0.1}, proposal: 0.2}
A_vcb: {prior: {min: 0, max: 2}, ref: {dist: norm, loc: 1, scale: 0.05}, proposal: 0.1}
log10_L_X: {prior: {min: 38, max: 42}, ref: {dist: norm, loc: 40.5, scale: 0.02}, proposal: 0.03}
J21_z20:
z_trough:
