mcmc:
  # Each new cosmology takes the astrophysics with it, so that tau_e can follow tau_reio.
  drag: true
