# The photons that escape, and the ionized gas that takes them, for recombinations: subgrid.
log10_f_esc: {prior: {min: -3, max: 0}, ref: {dist: norm, loc: -1, scale: 0.02}, proposal: 0.05}
# A slope in mass, alpha_esc, would do the same to these data as this one in redshift.
beta_esc: {prior: {min: -5, max: 5}, ref: {dist: norm, loc: 2, scale: 0.1}, proposal: 0.4}
mean_free_path: {prior: {min: 10, max: 100}, ref: {dist: norm, loc: 28, scale: 1}, proposal: 5}
T_HII: {prior: {min: 8000, max: 20000}, ref: {dist: norm, loc: 12000, scale: 300}, proposal: 1500}
# Derived.
tau_e: {min: 0}
z_reion_mid:
z_reion_end:
Delta_z_25_75:
D3000_patchy: {min: 0, latex: 'D_{3000}^\mathrm{patchy}'}
