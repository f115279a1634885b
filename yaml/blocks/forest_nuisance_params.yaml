# What the model cannot know: the islands' size, and how its simple forest differs from a real one.
R_island: {prior: {dist: loguniform, a: 4, b: 16}, ref: {dist: norm, loc: 8, scale: 0.2}, proposal: 1.5}
kappa_forest: {prior: {dist: loguniform, a: 0.2, b: 5}, ref: {dist: norm, loc: 1.5, scale: 0.05}, proposal: 0.1}
