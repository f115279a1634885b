# Flat LCDM. The CMB fixes the acoustic scale far better than h, so that is sampled.
omega_b: {prior: {min: 0.018, max: 0.027}, ref: {dist: norm, loc: 0.02237, scale: 0.0001}, proposal: 0.0001, latex: '\omega_b'}
omega_cdm: {prior: {min: 0.09, max: 0.15}, ref: {dist: norm, loc: 0.12, scale: 0.0005}, proposal: 0.0005, latex: '\omega_c'}
theta_s_100: {prior: {min: 1.02, max: 1.06}, ref: {dist: norm, loc: 1.0419, scale: 0.0002}, proposal: 0.0002, latex: '100\theta_s'}
logA: {prior: {min: 2.5, max: 3.5}, ref: {dist: norm, loc: 3.044, scale: 0.002}, proposal: 0.002, drop: true, latex: '\ln(10^{10}A_s)'}
A_s: {value: 'lambda logA: 1e-10 * np.exp(logA)', derived: false}
n_s: {prior: {min: 0.9, max: 1.05}, ref: {dist: norm, loc: 0.965, scale: 0.002}, proposal: 0.002, latex: n_s}
# Keep this prior flat: TiedOpticalDepth ties it to tau_e.
tau_reio: {prior: {min: 0.01, max: 0.15}, ref: {dist: norm, loc: 0.05, scale: 0.001}, proposal: 0.001, latex: '\tau_\mathrm{reio}'}
# Derived.
H0: {latex: H_0}
Omega_m: {latex: '\Omega_m'}
sigma8:
