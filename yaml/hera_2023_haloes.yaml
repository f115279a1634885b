# hera_2023, with the same sources and priors, but fluctuations from haloes and their measured error.
output: chains/hera_2023_haloes

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: 21cmfast_haloes
    shot_noise: true
    # Park et al. 2019: small haloes are lit less often, and there is no dust or scatter.
    turnover: duty
    dust: false

likelihood:
  zeus21_infer.likelihoods.HERA:
    rsd: spherical
    model_error: true
    theory_error: 0
  zeus21_infer.likelihoods.UVLF:
    datasets: bouwens2021
    z_min: 6
    M_UV_min: -20
    z_width: 0
  zeus21_infer.likelihoods.OpticalDepth:
  zeus21_infer.likelihoods.NeutralFraction:
    datasets: mcgreer2015

params: !defaults [blocks/planck2018, blocks/park_params]

prior:
  efficiencies: 'lambda log10_eps_star, log10_f_esc: 0 if -3 < log10_eps_star < 0 and -3 < log10_f_esc < 0 else -np.inf'

sampler: !defaults blocks/mcmc
