# A forecast for Pop III stars and their feedback, from mock power spectra with illustrative errors.
output: chains/pop3

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    pop3: true

likelihood:
  zeus21_infer.likelihoods.PowerSpectrum:
    z: [14, 17, 20, 23, 26]
    # Close enough to follow the acoustic wiggles.
    k: [0.08, 0.1, 0.12, 0.15, 0.2, 0.3, 0.5]
    k_unit: 1/Mpc
    # 1-sigma errors in mK^2: a row for each z, and a column for each k.
    sigma:
      - [0.2, 0.3, 0.4, 0.6, 1.2, 3, 12]
      - [0.5, 0.7, 1, 1.6, 3, 8, 32]
      - [1.2, 1.8, 2.5, 4, 8, 21, 85]
      - [3, 4.5, 6, 10, 20, 52, 210]
      - [7, 10, 14, 23, 46, 120, 480]
    model_error: true
    rsd: line_of_sight
    mock:
      params: {log10_eps_star_III: -2.5, log10_L_X_III: 40.5, A_LW: 2, A_vcb: 1, log10_L_X: 40.5}
      noise: false

params: !defaults [blocks/planck2018, blocks/pop3_params]

sampler: !defaults blocks/mcmc
