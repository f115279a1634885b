# Reionization and heating. Free alpha_esc as well for a longer run.
log10_f_esc: {prior: {min: -3, max: 0}, ref: {dist: norm, loc: -1.15, scale: 0.05}, proposal: 0.1}
log10_L_X: {prior: {min: 38, max: 42}, ref: {dist: norm, loc: 40.5, scale: 0.2}, proposal: 0.6}
E0_X: {prior: {min: 100, max: 1500}, ref: {dist: norm, loc: 500, scale: 50}, proposal: 300}
# Derived. The redshifts are those of HERA's two bands.
tau_e: {min: 0}
z_reion_mid:
T_S_z7p93: {min: 0}
T_S_z10p37: {min: 0}
