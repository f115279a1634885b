"""Turns options into the interchangeable pieces of the model, before any cosmology is known."""

import logging

from .errors import InputError
from .haloes.mass_functions import MassFunction, ShethTormen, yung
from .numerics import Array
from .options import Options
from .parameters import LOGNORMAL_ONLY, OPTIONAL_PARAMETERS, PARAMETERS, Params
from .presets import PRESETS
from .sources.emission import Population
from .sources.first_stars import FirstStars
from .sources.galaxies import AtomicCoolingGalaxies
from .user_functions import checked_output, load_function


class Physics:
    """The mass function, the source populations, and the parameters that they take."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._may_warn = not options.bubbles
        self.collapse = ShethTormen(
            A=options.hmf_A, a=options.hmf_a, p=options.hmf_p, delta_c=options.delta_c
        )
        self.mass_function = self._mass_function()
        self.populations: list[Population] = [AtomicCoolingGalaxies(options)]
        self.parameters = dict(PARAMETERS)
        if options.pop3:
            self.populations.append(FirstStars(options))
            self.parameters |= OPTIONAL_PARAMETERS["pop3: true"]
        if options.fluctuations == "haloes":
            self.parameters |= OPTIONAL_PARAMETERS["fluctuations: haloes"]
        for source in filter(options.radio_from, ("uniform", "galaxies")):
            self.parameters |= OPTIONAL_PARAMETERS[f"radio: {source}"]
        for population in self.populations:
            for name in population.own_parameters.keys() & self.parameters.keys():
                raise InputError(f"The parameter {name} exists already; read it from `params`.")
            self.parameters |= population.own_parameters
        self.defaults = {name: parameter.default for name, parameter in self.parameters.items()}
        if options.preset:
            chosen = PRESETS[options.preset].params
            self.defaults |= {name: chosen[name] for name in chosen.keys() & self.defaults.keys()}

    def ignored_parameters(self) -> dict[str, str]:
        """The parameters that these options leave without any effect, and which options do so."""
        options = self.options
        ignored: dict[str, str] = {}
        if options.sfr == "park":
            ignored |= dict.fromkeys(("beta_star", "log10_M_pivot"), "with sfr: park")
        if options.sfr in ("exponential", "eps") and options.ionization != "cumulative":
            ignored["t_star"] = "without sfr: park or ionization: cumulative"
        if options.ionization == "cumulative":
            ignored["clumping"] = "with ionization: cumulative"
        if options.fluctuations == "haloes" and not options.bubbles:
            ignored["mean_free_path"] = "with bubbles: false"
        if options.xray_sed:
            ignored["alpha_X"] = "with xray_sed"
        if options.xray_sed_III:
            ignored["alpha_X_III"] = "with xray_sed_III"
        return ignored

    def check_supported(self, params: Params) -> None:
        """Refuse values of parameters that the chosen model of the fluctuations cannot honour."""
        if self.options.fluctuations != "haloes":
            return
        changed = [name for name in LOGNORMAL_ONLY if params[name] != PARAMETERS[name].default]
        if changed:
            raise InputError(
                f"{changed[0]} rescales the lognormal's γ_R, which fluctuations: haloes does not "
                "have. Leave it out, or set fluctuations: lognormal."
            )

    def warn_if_bubbles_matter(self, z: Array, x_HI: Array) -> None:
        """Say, once, that a power spectrum at these neutral fractions lacks its main term."""
        if self._may_warn and x_HI.min() < 0.9:
            self._may_warn = False
            logging.getLogger("zeus21_infer").warning(
                "The power spectrum is wanted at z = %g, where x_HI = %.2f. Ionized bubbles "
                "dominate it below x_HI = 0.9: set the option bubbles: true.",
                z[x_HI.argmin()],
                x_HI.min(),
            )

    def _mass_function(self) -> MassFunction:
        choice = self.options.mass_function
        if choice in ("sheth_tormen", "yung"):
            return yung if choice == "yung" else self.collapse
        function = load_function("mass_function", choice)
        return lambda sigma, z: checked_output("mass_function", function(sigma, z), sigma.shape)
