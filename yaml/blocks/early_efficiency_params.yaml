# An efficiency that rises at early times, as JWST's galaxies at z > 10 ask. See docs/galaxies.md.
log10_eps_boost: {prior: {min: -0.5, max: 2}, ref: {dist: norm, loc: 1.1, scale: 0.03}, proposal: 0.1}
z_boost_mid: {prior: {min: 8, max: 14}, ref: {dist: norm, loc: 10.9, scale: 0.1}, proposal: 0.3}
# Only its start differs from galaxy_params.
dlog10_eps_dz: {prior: {min: -0.2, max: 0.2}, ref: {dist: norm, loc: -0.08, scale: 0.003}, proposal: 0.005}
