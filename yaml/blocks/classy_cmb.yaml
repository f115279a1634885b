extra_args:
  # For CMB lensing. The 21-cm model still gets the linear spectrum.
  non_linear: halofit
  # Planck's baseline: one neutrino of 0.06 eV, and N_eff = 3.044.
  N_ncdm: 1
  m_ncdm: 0.06
  N_ur: 2.0308
