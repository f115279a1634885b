log10_eps_star: {prior: {min: -2.5, max: 0}, ref: {dist: norm, loc: -1, scale: 0.02}, proposal: 0.03}
log10_M_turn: {prior: {min: 7.5, max: 10}, ref: {dist: norm, loc: 8.3, scale: 0.03}, proposal: 0.05}
log10_L_X: {prior: {min: 38, max: 42}, ref: {dist: norm, loc: 40.5, scale: 0.02}, proposal: 0.03}
E0_X: {prior: {min: 100, max: 1500}, ref: {dist: norm, loc: 500, scale: 20}, proposal: 30}
z_trough:
T21_trough:
