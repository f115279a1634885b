# The Zeus21 model of cosmic dawn. An option left empty takes the preset's value, or else the
# default, which its comment gives first.

# None, munoz2023, zeus21, 21cmfast (version 4) or 21cmfast3.
preset:
# 1. Multiplies the size of every grid.
accuracy:

# class, or eisenstein_hu: 21cmFAST's fit, with CLASS's sigma_8.
matter_power:
# sheth_tormen, yung, or your.module:function.
mass_function:
# top_hat, or sharp_k, which is chosen by itself when the spectrum has a cut-off.
mass_window:
# 0.3222, 0.707, 0.3 and 1.686: the constants of Sheth-Tormen.
hmf_A:
hmf_a:
hmf_p:
delta_c:
# eps, press_schechter or moving_barrier: how haloes respond to density.
conditional_hmf:

# exponential, eps, park, or your.module:function: the star-formation law.
sfr:
# exponential, sharp or duty: how star formation stops below M_turn.
turnover:
# None, or tables of the X-ray and Lyman-band spectra.
xray_sed:
lyman_sed:
# true. Dim the UV luminosity functions by dust.
dust:
# median or mean: what the star-formation law gives of the UV scatter.
uv_scatter:

# false. Add Pop III stars, with Lyman-Werner and streaming-velocity feedback.
pop3:
# maxwell (average over streaming speeds) or mean_speed.
streaming:
# None, or tables of the Pop III spectra.
xray_sed_III:
lyman_sed_III:
# none, uniform, galaxies or both: a radio background beyond the CMB.
radio:
# false. Add collisional coupling and the lag of baryons, and reach z = 200.
collisions:

# 0 and 5500: the nearest and furthest sources, in Mpc.
R_inner:
R_outer:
# exponential, or a step at optical depth 1.
xray_opacity:
# emitted, or observed: the energy that E0_X cuts.
xray_threshold:
# false. Ionized gas is transparent to X-rays, so the neutral gas gets more of them.
xrays_through_bubbles:
# iterative (Hirata 2006) or closed_form.
S_alpha:
# None, or (1+z) x_alpha/(S_alpha J_alpha) in cm^2 s Hz sr.
coupling_constant:
# hydrogen or all: the atoms that count in the Gunn-Peterson depth.
tau_GP_atoms:
# None, or a constant ionized fraction outside bubbles.
fixed_x_e:
# 1. Multiplies CLASS's gas temperature.
T_b_factor:
# None, or the redshift at which an undamped adiabatic integral starts.
adiabatic_from:
# rate (with recombinations), or cumulative (photons per baryon, as in 21cmFAST).
ionization:

# false. Add the fluctuations of the neutral fraction. Needed wherever x_HI < 0.9.
bubbles:
# spherical, none, line_of_sight, or a number mu: redshift-space distortions.
rsd:
# shell, top_hat or gaussian: the window of the linear term.
window:
# true. Include the lognormal terms.
nonlinear:
# false. Make the gas density lognormal too.
lognormal_density:
# true. Include phi_R.
eulerian_normalisation:

# Otherwise Cobaya would turn a bug into a rejected point.
stop_at_error: true
# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 1000

params:
  # Cobaya refuses a classy block that has no parameter. This one changes nothing in CLASS,
  # and lets a run leave the whole cosmology at its defaults.
  output_verbose: 0
