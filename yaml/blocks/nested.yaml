# Enough for a posterior with one mode. See docs/sampling.md for harder ones.
zeus21_infer.Nautilus:
  n_live: 500
  n_networks: 1
  n_eff: 3000
