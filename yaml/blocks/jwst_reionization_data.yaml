zeus21_infer.likelihoods.OpticalDepth:
# One set for each sample of objects: forests, quasars, ground-based spectra and JWST's.
zeus21_infer.likelihoods.NeutralFraction:
  datasets: [mcgreer2015, greig2022, mason2018, umeda2026]
