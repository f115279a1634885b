# The Zeus21 model of cosmic dawn. An option left empty takes the preset's value, or else the
# default, which its comment gives first.

# None, munoz2023, zeus21, 21cmfast_haloes or 21cmfast (version 4), 21cmfast_legacy or 21cmfast3.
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
# None, or a mass. Heavier haloes shine, per unit mass, as this one does. UVLFs ignore it.
largest_halo:
# None, or tables of the X-ray and Lyman-band spectra.
xray_sed:
lyman_sed:
# false. Give Pop II's built-in spectrum its Lyman absorption lines.
lyman_lines:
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
# true. With collisions, let the baryons lag behind the dark matter.
baryon_lag:

# 0 and 5500: the nearest and furthest sources, in Mpc.
R_inner:
R_outer:
# exponential, or a step at optical depth 1.
xray_opacity:
# emitted, or observed: the energy that E0_X cuts.
xray_threshold:
# false. Ionized gas is transparent to X-rays, so the neutral gas gets more of them.
xrays_through_bubbles:
# power_law, or furlanetto_stoever: x_e saturates, and X-rays also make Lyman-alpha.
deposition:
# false. Keep the 21-cm line's own optical depth.
self_absorption:
# iterative (Hirata 2006) or closed_form.
S_alpha:
# None, or (1+z) x_alpha/(S_alpha J_alpha) in cm^2 s Hz sr.
coupling_constant:
# hydrogen or all: the atoms that count in the Gunn-Peterson depth.
tau_GP_atoms:
# None, or a constant ionized fraction outside bubbles.
fixed_x_e:
# 1 and 1. These multiply CLASS's ionized fraction and gas temperature.
x_e_factor:
T_b_factor:
# 0. Mimic the errors of a simulation that takes first-order steps of this dz/(1+z).
euler_step:
# None, or the redshift at which an undamped adiabatic integral starts.
adiabatic_from:
# rate (with recombinations), or cumulative (photons per baryon, as in 21cmFAST).
ionization:

# lognormal (the paper's model), or haloes, which follows simulations far better.
fluctuations:
# false. With haloes, add the Poisson noise of discrete galaxies.
shot_noise:
# false, or true with haloes. Add the fluctuations of x_HI. Needed wherever x_HI < 0.9.
bubbles:
# false. Lose ionizing photons as 21cmFAST's excursion set does.
photon_loss:
# spherical, none, line_of_sight, or a number mu: redshift-space distortions.
rsd:
# shell, top_hat or gaussian: the window of the lognormal model's linear term.
window:
# true. Include the terms beyond linear order.
nonlinear:
# 0. The excess light, over the mean, of the peaks in the lognormal terms. It saturates T21 there.
hot_spots:
# false. Give T21 the heat of typical gas, which is below the mean.
uneven_heating:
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
