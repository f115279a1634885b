"""Redraw the computed figures of Muñoz 2023 (arXiv:2302.08506), and tabulate its stated numbers."""

import argparse
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import brentq

from zeus21_infer import Cosmology, Model, Signal
from zeus21_infer.fluctuations.correlations import smoothed_correlations
from zeus21_infer.numerics import Array
from zeus21_infer.results.figure_style import (
    COLUMN_WIDTH,
    DATA_COLOURS,
    JOURNAL_RC,
    PAGE_WIDTH,
    POSTERIOR,
)
from zeus21_infer.sources.star_formation import efficiency

Z = np.linspace(10, 25, 151)
K = np.geomspace(0.01, 1, 120)
COLOURS = (DATA_COLOURS[0], POSTERIOR, *DATA_COLOURS[1:])
Z_LABEL, K_LABEL, R_LABEL = "$z$", "$k$ [1/Mpc]", "$R$ [Mpc]"
POWER_LABEL = r"$\Delta^2_{21}$ [mK$^2$]"
# The top hat with the second moment of the paper's 3 Mpc Gaussian kernel.
R_KERNEL = 3 * np.sqrt(5)


class Paper:
    """The paper's model, and variants of it."""

    def __init__(self) -> None:
        self.cosmology = Cosmology.from_class()
        self.model = self._model()
        # The paper sets x_HI = 1 in its 21-cm figures.
        self.signal = self.model.run(N_ion=0)

    def _model(self, **options: Any) -> Model:
        return Model(self.cosmology, preset="munoz2023", **options)

    def variant(self, **options: Any) -> Signal:
        """`signal` with other options."""
        return self._model(**options).run(N_ion=0)

    @cached_property
    def uniform_at_35(self) -> Signal:
        """Without the adiabatic fluctuations from before z = 35, as in 21cmFAST 3."""
        return self.variant(adiabatic_from=35)


def nonlinear_and_linear(axes: Axes, power: Callable[..., Array], redshifts: list[int]) -> None:
    """Spectra against k: solid in full, dashed in linear theory."""
    spectra = zip(redshifts, power(redshifts, K), power(redshifts, K, linear=True), strict=True)
    for (z, full, linear), colour in zip(spectra, COLOURS, strict=False):
        axes.loglog(K, full, color=colour, label=f"$z={z}$")
        axes.loglog(K, linear, "--", color=colour)
    axes.plot([], "--", color="grey", label="linear")


def star_formation_efficiency(paper: Paper, axes: Axes) -> None:
    haloes = paper.model.clustering.haloes_at(np.array([10.0]), np.geomspace(1e7, 1e14, 100))
    axes.loglog(haloes.M, efficiency(haloes, paper.signal.params)[0], label="$z=10$")
    axes.set(xlabel=r"$M_h$ [$M_\odot$]", ylabel="$f_*$")


def density_correlation(paper: Paper, axes: Axes) -> None:
    r, R = np.geomspace(1, 300, 300), np.array([0.01, 5, 20, 50])
    correlations = smoothed_correlations(paper.cosmology.matter, R, R, r)
    labels = ["unsmoothed", *(f"$R={radius:g}$ Mpc" for radius in R[1:])]
    for xi, label, colour in zip(correlations, labels, COLOURS, strict=False):
        axes.loglog(r, np.ma.masked_less(xi, 0), color=colour, label=label)
        axes.loglog(r, np.ma.masked_less(-xi, 0), ":", color=colour)
    axes.set(xlabel="$r$ [Mpc]", ylabel=r"$|\xi^{R,R}|$ at $z=0$", ylim=(1e-5, 30))


def sfrd_against_density(paper: Paper, axes: Axes) -> None:
    signal, delta = paper.signal, np.linspace(-0.3, 0.3, 61)
    for z, colour in zip((15, 10), COLOURS, strict=False):
        full = signal.conditional_sfrd(z, R_KERNEL, delta)[0]
        axes.semilogy(delta, full, color=colour, label=f"$z={z}$")
        axes.semilogy(delta, np.exp(signal.gamma_R(z, R_KERNEL)[0] * delta), "--", color=colour)
    axes.plot([], "--", color="grey", label="lognormal")
    axes.set(xlabel=rf"$\delta_R$, $R={R_KERNEL:.1f}$ Mpc", ylabel=r"SFRD($\delta_R$)/SFRD(0)")


def effective_bias(paper: Paper, axes: Axes) -> None:
    R = np.geomspace(2, 200, 80)
    late, early = paper.signal.gamma_R([10, 20], R) * paper.signal.sigma_R([10, 20], R)
    axes.loglog(R, late, label="$z=10$")
    axes.loglog(R, early, "--", label="$z=20$")
    axes.loglog(R, np.expm1(late**2) / late**2, "-.", label="$(e^{x^2}-1)/x^2$, $z=10$")
    axes.set(xlabel=R_LABEL, ylabel=r"$x=\gamma_R\sigma_R$")


def coupling(paper: Paper, axes: Axes) -> None:
    axes.semilogy(Z, paper.signal.x_alpha(Z), label=r"$x_\alpha$")
    axes.semilogy(Z, 1e3 * paper.signal.sfrd(Z), "--", label=r"$10^3$ SFRD [$M_\odot$/yr/Mpc$^3$]")
    axes.set(xlabel=Z_LABEL)


def temperatures(paper: Paper, axes: Axes) -> None:
    background, T_k = paper.cosmology.background, paper.signal.T_k(Z)
    axes.semilogy(Z, paper.signal.T_S(Z), label="$T_S$")
    axes.semilogy(Z, T_k, label="$T_k$")
    axes.semilogy(Z, background.T_cmb(Z), "--", label=r"$T_\mathrm{CMB}$")
    axes.semilogy(Z, T_k - background.T_b(Z), ":", label="$T_X$")
    axes.set(xlabel=Z_LABEL, ylabel="$T$ [K]", ylim=(1, 150))


def adiabatic_index(paper: Paper, axes: Axes) -> None:
    z = np.linspace(10, 35, 126)
    axes.plot(z, paper.signal.c_T(z), label="model")
    axes.plot(z, 0.58 - 0.006 * (z - 10), "-.", label="fit, no heating")
    axes.plot(z, paper.uniform_at_35.c_T(z), "--", label="uniform at $z=35$")
    axes.set(xlabel=Z_LABEL, ylabel="$c_T$", ylim=(0, 0.85))


def neutral_fraction(paper: Paper, axes: Axes) -> None:
    z = np.linspace(4, 15, 221)
    axes.plot(z, paper.model.run().x_HI(z), label=r"$N_\mathrm{ion}=5000$")
    axes.set(xlabel=Z_LABEL, ylabel=r"$x_\mathrm{HI}$")


def shell_contributions(paper: Paper, axes: Axes) -> None:
    R = np.geomspace(0.5, 2000, 600)
    for quantity, label in ("J_alpha", r"$Y=J_\alpha$"), ("Gamma_X", r"$Y=\Gamma_X$"):
        shells = paper.signal.shell_contribution(15, R, quantity)[0]
        axes.semilogx(R, shells / np.trapezoid(shells, np.log(R)), label=label)
    axes.set(xlabel=R_LABEL, ylabel=r"$d\ln Y/d\ln R$ at $z=15$")


def linear_windows(paper: Paper, axes: Axes) -> None:
    k, soft = np.geomspace(0.005, 1, 200), paper.model.run(N_ion=0, E0_X=200)
    for signal, quantity, label in (
        (paper.signal, "J_alpha", r"$J_\alpha$"),
        (paper.signal, "Gamma_X", r"$\Gamma_X$, $E_0=0.5$ keV"),
        (soft, "Gamma_X", r"$\Gamma_X$, $E_0=0.2$ keV"),
    ):
        axes.loglog(k, signal.linear_window(10, k, quantity)[0], label=label)
    axes.set(xlabel=K_LABEL, ylabel="$W(k)$ at $z=10$")


def coupling_power(paper: Paper, axes: Axes) -> None:
    def power(z: list[int], k: Array, linear: bool = False) -> Array:
        return paper.signal.component_power(z, k, "x_alpha", linear=linear)

    nonlinear_and_linear(axes, power, [12, 15, 17])
    axes.set(xlabel=K_LABEL, ylabel=r"$\Delta^2_{x_\alpha}$", ylim=(1e-7, 0.3))


def temperature_power(paper: Paper, axes: Axes) -> None:
    signal = paper.signal
    cross = 2 * signal.c_T(12) * signal.T_k(12) * signal.component_power(12, K, "T_X", "delta")
    axes.loglog(K, signal.component_power(12, K, "T_k")[0], label="total")
    axes.loglog(K, signal.component_power(12, K, "T_k", linear=True)[0], "--", label="linear")
    axes.loglog(K, signal.component_power(12, K, "T_X")[0], "-.", label="X-rays")
    axes.loglog(K, cross[0], ":", label=r"X-rays $\times$ adiabatic")
    axes.set(xlabel=K_LABEL, ylabel=r"$\Delta^2_{T_k}$ at $z=12$ [K$^2$]")


def temperature_power_history(paper: Paper, axes: Axes) -> None:
    signal = paper.signal
    T_k, matter = signal.T_k(Z), signal.component_power(Z, 0.1, "delta")[:, 0]
    for field, style, label in ("T_k", "-", "total"), ("T_X", "-.", "X-rays"):
        axes.semilogy(Z, signal.component_power(Z, 0.1, field)[:, 0] / T_k**2, style, label=label)
    axes.semilogy(Z, signal.c_T(Z) ** 2 * matter, ":", label="adiabatic")
    axes.semilogy(Z, paper.uniform_at_35.c_T(Z) ** 2 * matter, "--", label="uniform at $z=35$")
    axes.set(xlabel=Z_LABEL, ylabel=r"$\Delta^2_{T_k}/T_k^2$ at $k=0.1$/Mpc", ylim=(1e-5, 0.1))


def higher_orders(paper: Paper, axes: Axes) -> None:
    terms = paper.signal.second_order(Z)
    axes.semilogy(Z, terms["x_alpha"], "-.", label=r"$\Delta^2_{21}$, from $x_\alpha$")
    axes.semilogy(Z, terms["T_k"], label=r"$\Delta^2_{21}$, from $T_k$")
    axes.semilogy(Z, np.abs(terms["T21"] / paper.signal.T21(Z)), "--", label="$T_{21}$")
    axes.set(xlabel=Z_LABEL, ylabel="Fractional correction", ylim=(1e-4, 1))


def global_signal(paper: Paper, axes: Axes) -> None:
    axes.plot(Z, paper.signal.T21(Z), label=r"$N_\mathrm{ion}=0$")
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(xlabel=Z_LABEL, ylabel="$T_{21}$ [mK]")


def power_history(paper: Paper, axes: Axes) -> None:
    for k, colour in zip((0.1, 0.3), COLOURS, strict=False):
        axes.semilogy(Z, paper.signal.Delta2_21(Z, k), color=colour, label=f"$k={k}$/Mpc")
        axes.semilogy(Z, paper.signal.Delta2_21(Z, k, "line_of_sight"), "--", color=colour)
    axes.plot([], "--", color="grey", label=r"$\mu=1$")
    axes.set(xlabel=Z_LABEL, ylabel=POWER_LABEL, ylim=(0.03, 300))


def power_spectrum(paper: Paper, axes: Axes) -> None:
    nonlinear_and_linear(axes, paper.signal.Delta2_21, [12, 15, 17])
    axes.set(xlabel=K_LABEL, ylabel=POWER_LABEL, ylim=(0.1, 300))


FIGURES = {
    "sources": (star_formation_efficiency, density_correlation),
    "lognormal": (sfrd_against_density, effective_bias),
    "histories": (coupling, temperatures),
    "gas": (adiabatic_index, neutral_fraction),
    "shells": (shell_contributions, linear_windows),
    "component-power": (coupling_power, temperature_power),
    "corrections": (temperature_power_history, higher_orders),
    "signal": (global_signal, power_history),
    "power-spectrum": (power_spectrum,),
}


def draw(paper: Paper, folder: Path) -> None:
    """Write one PNG for each entry of `FIGURES`, as wide as a journal's column or its page."""
    with matplotlib.rc_context(JOURNAL_RC):
        for name, panels in FIGURES.items():
            width = COLUMN_WIDTH if len(panels) == 1 else PAGE_WIDTH
            figure = Figure(figsize=(width, 2.6), layout="constrained")
            for column, panel in enumerate(panels, start=1):
                axes = figure.add_subplot(1, len(panels), column)
                axes.set_prop_cycle(color=COLOURS)
                panel(paper, axes)
                axes.margins(x=0)
                axes.legend()
            figure.savefig(folder / f"{name}.png", dpi=170)


def _crossing(history: Callable[[float], Array], value: float) -> float:
    return float(brentq(lambda z: history(z)[0] - value, 5, 30))


def stated_numbers(paper: Paper) -> Iterator[tuple[str, str, str]]:
    """Each quantity, what the paper says of it, and our value."""
    signal, reionized = paper.signal, paper.model.run()

    def gain(power: Callable[..., Array], *arguments: Any) -> str:
        ratio = power(*arguments) / power(*arguments, linear=True)
        return ", ".join(f"{value:.2f}" for value in ratio.ravel())

    k = [0.1, 0.3, 1.0]
    yield "Coupling starts, x_α = 0.1", "z ≈ 20", f"z = {_crossing(signal.x_alpha, 0.1):.1f}"
    trough = f"{signal.T21_trough:.0f} mK at z = {signal.z_trough:.1f}".replace("-", "−")
    yield "Trough", "about −90 mK at z ≈ 15", trough
    ours = ", ".join(f"{T21:.0f} mK" for T21 in signal.T21([20, 15])).replace("-", "−")
    yield "T21 at z = 20 and 15", "", ours
    brighter = paper.model.run(
        N_ion=0, log10_eps_star=signal.params["log10_eps_star"] + np.log10(1.15)
    )
    yield "Trough, with sources 15% brighter", "", f"z = {brighter.z_trough:.1f}"
    yield "Emission starts", "z ≈ 11, and by z = 10", f"z = {_crossing(signal.T21, 0):.1f}"
    yield "Reionization ends, x_HI = 0.01", "z ≈ 5.3", f"z = {reionized.z_reion_end:.1f}"
    yield "x_e at z = 10", "about 1e-3", f"{signal.x_e(10)[0]:.4f}"
    for z, stated in (15, "near 1"), (17, "about 1.5"):
        yield f"Nonlinear gain of Δ²₂₁ at z = {z}", stated, gain(signal.Delta2_21, z, k)
    ours = gain(partial(signal.Delta2_21, rsd="none"), 17, k)
    yield "Nonlinear gain of Δ²₂₁ at z = 17, in real space", "", ours
    for field, name in ("x_alpha", "x_α"), ("T_k", "T_k"):
        ours = gain(signal.component_power, 12, k, field)
        yield f"Nonlinear gain of the power of {name} at z = 12", "about 2", ours
    null = K[K > 0.05][signal.Delta2_21(12, K[K > 0.05], linear=True).argmin()]
    yield "Linear Δ²₂₁ cancels at z = 12", "k ≈ 0.2/Mpc", f"k = {null:.2f}/Mpc"

    delta = signal.sigma_R(15, R_KERNEL)[0] * np.array([-2, -1, 1, 2])
    lognormal = np.exp(signal.gamma_R(15, R_KERNEL) * delta)
    excess = (lognormal / signal.conditional_sfrd(15, R_KERNEL, delta) - 1)[0]
    ours = f"{excess[1:3].max():.0%} at 1σ, {excess.max():.0%} at 2σ"
    yield "Lognormal SFRD's excess at z = 15", "about 10% at extreme δ", ours
    loss = (signal.c_T([15, 25]) / paper.uniform_at_35.c_T([15, 25])) ** 2
    ours = f"{loss[0]:.1f} at z = 15, {loss[1]:.1f} at z = 25"
    yield "Adiabatic power over that from a uniform T_k at z = 35", "3 to 10", ours
    without = paper.variant(eulerian_normalisation=False)
    T_b = paper.cosmology.background.T_b(np.array([15.0]))
    heat = ((signal.T_k(15) - T_b) / (without.T_k(15) - T_b)).item()
    yield "Effect of φ_R on the mean T_X, at z = 15", "", f"{heat - 1:.1%}"
    with_phi, without_phi = (s.component_power(15, k, "T_X")[0] for s in (signal, without))
    ours = ", ".join(f"{excess:.0%}" for excess in with_phi / without_phi - 1)
    yield "Effect of φ_R on the power of T_X, at z = 15", "about 5%", ours
    terms = signal.second_order(Z)
    ours = f"at most {max(terms['x_alpha'].max(), terms['T_k'].max()):.0%}"
    yield "Second-order error of Δ²₂₁", "under 10%", ours
    ours = f"{terms['x_alpha'][0]:.0%} from x_α, {terms['T_k'][0]:.0%} from T_k"
    yield "Second-order error of Δ²₂₁ at z = 10", "about 10%", ours
    yield "Second-order shift of T21", "under 1 mK", f"at most {np.abs(terms['T21']).max():.1f} mK"


def main() -> None:
    """Draw the figures, and print the table of docs/gallery.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).parent / "figures"
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="for the figures")
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"Cannot make the folder {folder}: {error.strerror}.")
    paper = Paper()
    draw(paper, folder)
    print("| Quantity | Paper | Ours |\n|---|---|---|")
    for row in stated_numbers(paper):
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
