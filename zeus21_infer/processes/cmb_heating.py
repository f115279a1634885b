"""Heating of the gas by the photons at 21 cm that it absorbs. Its size is disputed.

Venumadhav et al. 2018 find that the spins pass that energy to the gas, through Lyman-α scattering
and collisions. Meiksin 2021 finds that only the atoms' recoil heats it, which is negligible.
"""

import logging
from collections.abc import Sequence
from typing import Any

from ..constants import C_LIGHT, K_BOLTZMANN, M_HYDROGEN
from ..igm.coupling import A_10, T_STAR, escape_probability
from ..igm.heating_terms import GasState
from ..numerics import Array
from ..settings.declarations import Params, choice, switch
from ..settings.options import EngineOptions
from .own_heating import OwnHeating

E_21 = K_BOLTZMANN * T_STAR  # erg
_PRESETS_OF_21CMFAST4 = ("21cmfast", "21cmfast_legacy", "21cmfast_haloes")


def venumadhav(gas: GasState, params: Params) -> Array:
    """¾ f_HI E₂₁ A₁₀ x_CMB (T_r/T_S − 1) in erg/s per atom, with x_CMB = (1 − e^−τ₂₁)/τ₂₁."""
    x_CMB = escape_probability(gas.tau_21)
    return 0.75 * gas.f_HI * E_21 * A_10 * x_CMB * (gas.T_r / gas.T_S - 1)


def meiksin(gas: GasState, params: Params) -> Array:
    """¾ f_HI A₁₀ (T_r/T*) E₂₁²/(m_H c²) (1 + 2T_k/T*) in erg/s per atom, as in 21cmFAST 4."""
    scatterings = 0.75 * gas.f_HI * A_10 * gas.T_r / T_STAR
    return scatterings * E_21**2 / (M_HYDROGEN * C_LIGHT**2) * (1 + 2 * gas.T_k / T_STAR)


RATES = {"venumadhav": venumadhav, "meiksin": meiksin}


class CmbHeating(OwnHeating):
    """The option `cmb_heating`, which passes one of `RATES` through the users' door."""

    option = "cmb_heating"
    stacks = True
    takes_batches = True
    options = {
        "cmb_heating": switch(
            False,
            meaning="[Heat the gas](extensions.md#cmb-heating) by the 21-cm photons it absorbs",
        ),
        "cmb_heating_rate": choice(
            *RATES,
            meaning="Whose rate `cmb_heating` takes. The second is negligible, and is that of "
            "21cmFAST 4 and its presets",
        ),
    }
    presets = {name: {"cmb_heating_rate": "meiksin"} for name in _PRESETS_OF_21CMFAST4}
    other_codes = {
        "21cmFAST": {"USE_CMB_HEATING": "the options cmb_heating and cmb_heating_rate: meiksin"}
    }

    @classmethod
    def references(cls, options: EngineOptions) -> Sequence[Any]:
        return [RATES[options["cmb_heating_rate"]]] if options["cmb_heating"] else []

    def __init__(self, options: EngineOptions, reference: Any) -> None:
        super().__init__(options, reference)
        if reference is meiksin and options.follows_21cmfast:
            logging.getLogger("zeus21_infer").warning(
                "As in 21cmFAST, cmb_heating has the rate of Meiksin 2021, which is negligible. "
                "For that of Venumadhav et al. 2018, set cmb_heating_rate: venumadhav."
            )
