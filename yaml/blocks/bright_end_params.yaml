beta_star: {prior: {min: -2, max: 0}, ref: {dist: norm, loc: -0.5, scale: 0.05}, proposal: 0.2}
