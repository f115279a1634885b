# Importance nested sampling, which gives the evidence as well as the posterior.

# Live points, 100 or more. More of them find narrow or separate modes more surely.
n_live: 1000
# Exploration ends when the live points hold less than this share of the evidence.
f_live: 0.01
# Sampling then goes on to this effective sample size. The error of ln Z is 1/sqrt(n_eff).
n_eff: 5000
# Neural networks that trim each bound. Fewer train sooner, and waste more evaluations.
n_networks: 4
# Whether to leave out the points that shaped the bounds, which bias ln Z slightly.
discard_exploration: true
# Stop, unconverged, after about this many evaluations. A resumed run may raise it.
max_evaluations: .inf
# Seconds between saves of the state that --resume reads.
checkpoint_every: 30
# Processes that share the evaluations, on one machine. Under MPI, the ranks do so unasked.
pool:
# A whole number, for a run that can be repeated exactly.
seed:

# Tells getdist that the rows are weighted points, with no burn-in.
sampler_type: nested

# Read by Cobaya. As a class attribute it would hide this file from cobaya-doc.
supports_periodic_params: true
