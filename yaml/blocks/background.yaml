# Planck 2018 flat LCDM, with massless neutrinos, but for the primordial spectrum.
omega_b: 0.0223828
omega_cdm: 0.1201075
h: 0.6781
tau_reio: 0.05430842
