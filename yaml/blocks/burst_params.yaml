# Bursts that are stronger in light haloes and at early times. They need uv_scatter: bursts.
dsigma_UV_dlogM: {prior: {min: -2, max: 0.3}, ref: {dist: norm, loc: -0.6, scale: 0.03}, proposal: 0.1}
dsigma_UV_dz: {prior: {min: -0.2, max: 1}, ref: {dist: norm, loc: 0.3, scale: 0.01}, proposal: 0.03}
