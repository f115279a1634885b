# A forecast: mock power spectra and a mock sky-averaged spectrum, made from fiducial parameters.
# The errors are illustrative. For an instrument's own, see hera350.yaml and ska_low.yaml.
output: chains/forecast

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical

likelihood:
  zeus21_infer.likelihoods.PowerSpectrum:
    z: [12, 14, 16, 18]
    k: [0.15, 0.25, 0.4, 0.6]
    k_unit: 1/Mpc
    # 1-sigma errors in mK^2: a row for each z, and a column for each k.
    sigma:
      - [1.2, 3.6, 12, 35]
      - [2.5, 7.5, 26, 75]
      - [5, 16, 54, 160]
      - [10, 32, 110, 330]
    model_error: true
    rsd: line_of_sight
    mock: &fiducial
      params: {log10_eps_star: -1, log10_M_turn: 8.3, log10_L_X: 40.5, E0_X: 500}
      noise: false  # for noise, give each likelihood its own `mock` and seed
  zeus21_infer.likelihoods.GlobalSignal:
    nu_min: 50
    nu_max: 170
    channel_width: 1
    sky_temperature: 1750
    foreground: linlog
    terms: 5
    noise: radiometer
    hours: 100
    T_receiver: 100
    mock: *fiducial

params: !defaults [blocks/planck2018, blocks/forecast_params]

sampler: !defaults blocks/mcmc
