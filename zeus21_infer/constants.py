"""Physical constants (cgs unless named otherwise) and the model's fixed ranges."""

from scipy import constants as si

C_LIGHT = si.c * 1e2  # cm/s
G_NEWTON = si.G * 1e3  # cm³/g/s²
K_BOLTZMANN = si.k * 1e7  # erg/K
EV = si.eV * 1e7  # erg
M_ELECTRON = si.m_e * 1e3  # g
M_PROTON = si.m_p * 1e3  # g
M_HYDROGEN = M_PROTON + M_ELECTRON  # g
SIGMA_THOMSON = si.value("Thomson cross section") * 1e4  # cm²
A_RADIATION = 4 * si.sigma * 1e3 / C_LIGHT  # erg/cm³/K⁴
MPC = si.parsec * 1e8  # cm
YEAR = si.Julian_year  # s
M_SUN = 1.98841e33  # g

NU_21 = 1420.405751768  # MHz
LAMBDA_ALPHA = 1215.67e-8  # cm
NU_LYMAN_LIMIT = 4 / 3 * C_LIGHT / LAMBDA_ALPHA  # Hz

Z_MIN = 4.0  # lowest redshift of the 21-cm outputs
Z_START = 35.0  # heating and reionization start here
Z_SOURCES = 50.0  # no stars above this redshift
Z_HELIUM = 3.0  # helium is doubly ionized below this redshift
Z_DARK_AGES = 200.0  # highest redshift, with collisional coupling
K_MIN, K_MAX = 0.005, 2.5  # range of the power spectra, 1/Mpc
R_SMOOTH = 2.0  # Mpc; the lognormal model fails on smaller scales
R_NONLINEAR = 100.0  # Mpc; more distant shells are linear
M_MIN, M_MAX = 1e5, 1e14  # halo masses, M☉

# exp() of anything lower would bring slow subnormal numbers into later products.
LOWEST_EXPONENT = -300.0
TINY = 1e-280
