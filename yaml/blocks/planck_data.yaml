# Planck 2018's TT, TE and EE. The first adds the calibration A_planck.
planck_2018_highl_plik.TTTEEE_lite_native:
zeus21_infer.likelihoods.PlanckLowEll:
