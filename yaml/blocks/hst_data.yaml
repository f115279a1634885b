# Without JWST, whose excess of galaxies at z > 10 would be taken for a property of the cosmology.
zeus21_infer.likelihoods.UVLF:
  datasets: bouwens2021
