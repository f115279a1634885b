# A flat prior on 1/m reaches cold dark matter at its lower end.
inverse_m_wdm: {prior: {min: 0.01, max: 1}, ref: {dist: norm, loc: 0.2, scale: 0.02}, proposal: 0.1, drop: true, latex: '\mathrm{keV}/m_\mathrm{wdm}'}
m_wdm: {value: 'lambda inverse_m_wdm: 1 / inverse_m_wdm', derived: false}
