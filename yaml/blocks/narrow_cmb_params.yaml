# The priors of cmb_params, cut to five or six of Planck's errors on each side. CLASS is interpolated
# across them, so widen them only for data that pull that far.
omega_b: {prior: {min: 0.0215, max: 0.0232}}
omega_cdm: {prior: {min: 0.112, max: 0.128}}
theta_s_100: {prior: {min: 1.0401, max: 1.0437}}
logA: {prior: {min: 2.95, max: 3.14}}
n_s: {prior: {min: 0.94, max: 0.99}}
tau_reio: {prior: {min: 0.02, max: 0.1}}
