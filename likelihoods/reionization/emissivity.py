"""The Cobaya likelihood of the ionizing emissivity at the end of reionization."""

from typing import Any

from cobaya.log import LoggedError

from zeus21_infer.readers.measurements import Quantity

from ._forest_series import ForestSeries, bundled_sets, option_units
from .neutral_fraction import NeutralFraction


class Emissivity(ForestSeries):
    """The ionizing photons that escape into the IGM, per second and comoving Mpc³."""

    _OPTION_UNITS = option_units("1/(s Mpc^3)")
    _SETS = bundled_sets("emissivity", "emissivity", "gaikwad2023")
    _QUANTITY = Quantity(
        ("emissivity", "ndot_ion", "n_dot_ion", "ndot", "n_dot", "ṅ_ion", "n_ion"), "1/s/Mpc^3"
    )
    # About one photon an atom in a billion years is 2e50.
    _PLAUSIBLE = (
        1e46,
        1e54,
        "no emissivity in photons/s/Mpc³ is so far from 1e50. If the table is scaled, say so, as "
        "in units: {emissivity: 1e51 /s/Mpc^3}, or {emissivity: dex} for logarithms",
    )
    _NEEDS_SUBGRID = False

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        for other in provider.model.likelihood.values():
            shared = isinstance(other, NeutralFraction) and self._bundled & other.bundled
            if shared and not self.allow_overlap:
                raise LoggedError(
                    self.log,
                    "The emissivity and the neutral fraction of %s come from one fit of the same "
                    "spectra. Keep one, or give Emissivity allow_overlap: true.",
                    min(shared),
                )
