# Planck 2018 flat LCDM, with massless neutrinos.
omega_b: 0.0223828
omega_cdm: 0.1201075
h: 0.6781
A_s: 2.100549e-9
n_s: 0.9660499
tau_reio: 0.05430842
