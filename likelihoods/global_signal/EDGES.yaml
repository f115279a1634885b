# The EDGES low-band spectrum. Every option of GlobalSignal.yaml applies, except file and columns.

foreground: linearised_physical
# No errors were released, so the noise level is sampled.
noise: white
sigma: sigma_EDGES

# Default priors. Only those that the options call for join the run.
params:
  sigma_EDGES:
    prior: {dist: loguniform, a: 0.005, b: 1, loc: 0}  # getdist needs the loc
    ref: {dist: norm, loc: 0.08, scale: 0.005}
    proposal: 0.004
    latex: \sigma_\mathrm{EDGES}\,[\mathrm{K}]
  A_21:
    prior: {min: 0, max: 2}
    ref: {dist: norm, loc: 0.5, scale: 0.03}
    proposal: 0.03
    latex: A_{21}\,[\mathrm{K}]
  nu_21:
    prior: {min: 60, max: 90}
    ref: {dist: norm, loc: 78, scale: 0.2}
    proposal: 0.1
    latex: \nu_{21}\,[\mathrm{MHz}]
  w_21:
    prior: {min: 1, max: 40}
    ref: {dist: norm, loc: 19, scale: 0.3}
    proposal: 0.2
    latex: w_{21}\,[\mathrm{MHz}]
  tau_21:
    prior: {min: 0, max: 30}
    ref: {dist: norm, loc: 7, scale: 0.5}
    proposal: 0.8
    latex: \tau_{21}
