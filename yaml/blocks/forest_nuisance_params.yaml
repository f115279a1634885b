# What the model cannot know: the islands' size, and how its simple forest differs from a real one.
R_island: {prior: {min: 4, max: 16}, ref: {dist: norm, loc: 8, scale: 0.2}, proposal: 1.5}
kappa_forest: {prior: {min: 0.2, max: 6}, ref: {dist: norm, loc: 2, scale: 0.05}, proposal: 0.3}
