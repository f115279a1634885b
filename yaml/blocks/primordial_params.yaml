# CLASS runs once: these only rescale its spectrum.
logA: {prior: {min: 1.5, max: 4.5}, ref: {dist: norm, loc: 3.04, scale: 0.02}, proposal: 0.05, drop: true, latex: '\ln(10^{10}A_s)'}
A_s: {value: 'lambda logA: 1e-10 * np.exp(logA)', derived: false}
n_s: {prior: {min: 0.7, max: 1.3}, ref: {dist: norm, loc: 0.965, scale: 0.005}, proposal: 0.02, latex: n_s}
sigma8:
