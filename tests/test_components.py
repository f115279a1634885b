"""Component spectra, correlation functions and the other diagnostics."""

from itertools import product

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError

from zeus21_infer import InputError
from zeus21_infer.cosmology.matter import top_hat

from .test_theory import asking, minimal

Z, K = np.array([9.0, 12.0, 15.0, 20.0]), np.array([0.03, 0.1, 0.3, 1.0])


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("lognormal_density", [False, True])
def test_components_add_up_to_the_signal(model_with, linear, lognormal_density):
    signal = model_with(lognormal_density=lognormal_density).run()
    b = signal.coefficients(Z, rsd=0.6)
    summed = sum(
        (b[one] * b[other])[:, None] * signal.component_power(Z, K, one, other, linear)
        for one, other in product(b, b)
    )
    np.testing.assert_allclose(summed, signal.Delta2_21(Z, K, 0.6, linear=linear), rtol=1e-3)


def test_kinetic_temperature_is_xrays_plus_compression(model):
    signal = model.run()
    adiabatic = (signal.c_T(Z) * signal.T_k(Z))[:, None]
    parts = (
        signal.component_power(Z, K, "T_X")
        + 2 * adiabatic * signal.component_power(Z, K, "T_X", "delta")
        + adiabatic**2 * signal.component_power(Z, K, "delta")
    )
    np.testing.assert_allclose(signal.component_power(Z, K, "T_k"), parts, rtol=1e-3)


@pytest.mark.parametrize("fields", [("x_alpha",), ("T_X", "x_alpha")])
def test_correlation_and_power_are_a_fourier_pair(model, fields):
    """Both give the same difference between covariances under two Gaussian windows."""
    signal = model.run()
    k, r = np.geomspace(0.005, 2.5, 400), np.linspace(0.5, 100, 1000)
    power, xi = signal.component_power(Z, k, *fields), signal.correlation(Z, r, *fields)

    def covariances(R):
        kernel = 4 * np.pi * r**2 * np.exp(-(r**2) / (4 * R**2)) / (4 * np.pi * R**2) ** 1.5
        return np.array(
            [np.trapezoid(xi * kernel, r), np.trapezoid(power * np.exp(-((k * R) ** 2)), np.log(k))]
        )

    # The difference removes the modes below the lowest k of the power spectrum.
    np.testing.assert_allclose(*(covariances(5.0) - covariances(12.0)), rtol=5e-3)


@pytest.mark.parametrize("conditional", ["eps", "press_schechter", "moving_barrier"])
def test_gamma_is_the_slope_of_the_conditional_sfrd(model_with, conditional):
    signal = model_with(conditional_hmf=conditional).run()
    for R in (2.0, 7.0, 150.0):
        below, above = signal.conditional_sfrd(Z, R, [-1e-4, 1e-4]).T
        np.testing.assert_allclose(
            signal.gamma_R(Z, R)[:, 0], np.log(above / below) / 2e-4, rtol=3e-3
        )


def test_shells_add_up_to_the_coupling_and_the_heating(model):
    signal, R = model.run(), np.geomspace(1e-3, 5000, 6000)
    flux = np.trapezoid(signal.shell_contribution(Z, R, "J_alpha"), np.log(R))
    per_flux = np.sqrt(
        signal.component_power(Z, K, "x_alpha") / signal.component_power(Z, K, "J_alpha")
    )
    np.testing.assert_allclose(flux * per_flux[:, 0], signal.x_alpha(Z), rtol=3e-3)

    # d[T_X/(1+z)²]/dt = (2/3k_B) x_e^0.225 Γ/(1+z)²
    background, z = model.cosmology.background, np.array([11.95, 12.05])
    absorbed = np.trapezoid(signal.shell_contribution(12, R, "Gamma_X")[0], np.log(R))
    heat = (signal.T_k(z) - background.T_b(z)) / (1 + z) ** 2
    rate = (heat[0] - heat[1]) / (0.1 * background.dt_dz(12.0))
    assert rate == pytest.approx(
        2 / 3 / 1.380649e-16 * signal.x_e(12)[0] ** 0.225 * absorbed / 169, rel=5e-3, abs=0
    )


@pytest.mark.parametrize("quantity", ["J_alpha", "Gamma_X"])
@pytest.mark.parametrize(
    ("window", "function"),
    [
        ("shell", lambda x: np.sinc(x / np.pi)),
        ("top_hat", top_hat),
        ("gaussian", lambda x: np.exp(-(x**2) / 2)),
    ],
)
def test_linear_window_is_the_transform_of_the_shells(model_with, quantity, window, function):
    model = model_with(window=window)
    signal, background = model.run(), model.cosmology.background
    R = np.concatenate([np.arange(0.01, 500, 0.06), np.geomspace(500, 2000, 1500)])
    z_shell = background.shell_redshift(np.array([12.0]), R)[0]
    coarse = np.geomspace(0.01, 2000, 80)
    z_coarse = np.minimum(background.shell_redshift(np.array([12.0]), coarse)[0], 35)
    bias = np.interp(R, coarse, np.diag(signal.gamma_R(z_coarse, coarse))) * background.growth(
        z_shell
    )
    weight = signal.shell_contribution(12, R, quantity)[0] / R * bias
    k = K[:3]
    direct = np.trapezoid(weight * function(np.outer(k, R)), R) / np.trapezoid(weight, R)
    np.testing.assert_allclose(signal.linear_window(12, k, quantity)[0], direct, rtol=0.01)


def test_second_order_shift_matches_random_fields(model):
    """For small Gaussian fields, averaging the exact product gives the same shift of T21."""
    signal, z, names = model.run(), 14.0, ("delta", "x_alpha", "T_X")
    k = np.geomspace(0.005, 2.5, 300)
    covariance = [
        [
            np.trapezoid(signal.component_power(z, k, a, b)[0] * top_hat(30 * k) ** 2, np.log(k))
            for a in names
        ]
        for b in names
    ]
    x, T_k, T21 = signal.x_alpha(z)[0], signal.T_k(z)[0], signal.T21(z)[0]
    absorption = signal.coefficients(z)["T_X"][0] * T_k  # the T_cmb/T_c term of T21, in mK
    # Six points that have the same mean and covariance as the fields.
    root = np.sqrt(3) * np.linalg.cholesky(covariance)
    delta, dx, dT = np.hstack([root, -root])
    coupling = (x + dx) / (1 + x + dx) * (1 + x) / x
    exact = (1 + delta) * coupling * (T21 + absorption - absorption * T_k / (T_k + dT))
    terms = signal.second_order(z, R=30)
    assert terms["T21"][0] == pytest.approx(exact.mean() - T21, rel=0.02)
    assert terms["T_k"][0] == pytest.approx(covariance[2][2] ** 0.5 / T_k, rel=1e-3)
    assert terms["x_alpha"][0] == pytest.approx(covariance[1][1] ** 0.5 / (1 + x), rel=1e-3)


def test_an_unknown_field_is_named(model):
    with pytest.raises(InputError, match="Did you mean 'x_alpha'"):
        model.run().component_power(Z, K, "xalpha")


def test_likelihoods_can_request_the_components(model):
    requests = {
        "component_power": {"z": [12, 15], "k": [0.1, 0.2], "first": "T_k", "second": "delta"},
        "correlation": {"z": [12], "r": [5.0, 20.0], "first": "x_alpha"},
        "gamma_R": {"z": [12], "R": [3.0]},
        "linear_window": {"z": [12], "k": [0.1], "quantity": "Gamma_X"},
        "shell_contribution": {"z": [12], "R": [30.0], "quantity": "J_alpha"},
    }
    run = get_model(minimal(likelihood={"asking": asking(requests)}))
    run.logposterior([40.0])
    for name, request in requests.items():
        expected = getattr(model.run(log10_L_X=40.0), name)(**request)
        np.testing.assert_allclose(
            getattr(run.provider, f"get_{name}")(*request.values()), expected, rtol=2e-3
        )
    with pytest.raises(LoggedError, match="needs z and k and first"):
        get_model(minimal(likelihood={"asking": asking({"component_power": {"z": [12]}})}))
