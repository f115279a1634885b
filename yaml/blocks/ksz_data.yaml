zeus21_infer.likelihoods.KineticSZ:
  datasets: [spt3g, act_dr6]
