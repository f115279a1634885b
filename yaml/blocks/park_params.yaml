# The data fix eps/t* and eps f_esc, so those are sampled. The shear keeps the priors flat.
log10_eps_over_t: {prior: {min: -3, max: 2}, ref: {dist: norm, loc: -1, scale: 0.02}, proposal: 0.05, drop: true, latex: '\log_{10}\epsilon_*/t_*'}
log10_eps_f_esc: {prior: {min: -6, max: 0}, ref: {dist: norm, loc: -2.45, scale: 0.05}, proposal: 0.1, drop: true, latex: '\log_{10}\epsilon_* f_\mathrm{esc}'}
log10_eps_star: {value: 'lambda log10_eps_over_t, t_star: log10_eps_over_t + np.log10(t_star)'}
log10_f_esc: {value: 'lambda log10_eps_f_esc, log10_eps_star: log10_eps_f_esc - log10_eps_star'}
alpha_star: {prior: {min: -0.5, max: 1}, ref: {dist: norm, loc: 0.5, scale: 0.02}, proposal: 0.05}
t_star: {prior: {min: 0.01, max: 1}, ref: {dist: norm, loc: 0.55, scale: 0.02}, proposal: 0.2}
log10_M_turn: {prior: {min: 8, max: 10}, ref: {dist: norm, loc: 8.7, scale: 0.1}, proposal: 0.3}
alpha_esc: {prior: {min: -1, max: 0.5}, ref: {dist: norm, loc: -0.2, scale: 0.05}, proposal: 0.2}
log10_L_X: {prior: {min: 38, max: 42}, ref: {dist: norm, loc: 40.8, scale: 0.2}, proposal: 0.5}
E0_X: {prior: {min: 100, max: 1500}, ref: {dist: norm, loc: 600, scale: 50}, proposal: 300}
alpha_X: {prior: {min: -3, max: 1}, ref: {dist: norm, loc: -1, scale: 0.2}, proposal: 1}
sigma_UV: 0
tau_e: {min: 0}
T_S_z7p93: {min: 0}
T_S_z10p37: {min: 0}
x_HI_z7p93: {min: 0, max: 1}
