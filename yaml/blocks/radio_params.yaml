log10_A_radio: {prior: {min: -3, max: 3}, ref: {dist: norm, loc: -1, scale: 0.2}, proposal: 0.5}
log10_L_radio: {prior: {min: 21, max: 27.5}, ref: {dist: norm, loc: 24, scale: 0.2}, proposal: 0.5}
T_radio_z17: {min: 0}
