# Cobaya's Python versions of Planck 2018, which need no compiler. They add the calibration A_planck.
planck_2018_lowl.TT:
planck_2018_lowl.EE:
planck_2018_highl_plik.TTTEEE_lite_native:
planck_2018_lensing.native:
