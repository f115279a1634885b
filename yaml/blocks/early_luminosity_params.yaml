# More ultraviolet light for each unit of star formation at early times. See docs/galaxies.md.
log10_UV_boost: {prior: {min: -0.5, max: 2}, ref: {dist: norm, loc: 1.1, scale: 0.03}, proposal: 0.1}
z_boost_mid: {prior: {min: 8, max: 14}, ref: {dist: norm, loc: 10.9, scale: 0.1}, proposal: 0.3}
