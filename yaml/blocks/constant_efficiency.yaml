dlog10_eps_dz: 0
