"""Heating and cooling terms that a function defines: a user's, or one of ours."""

import numpy as np

from ..igm.heating_terms import GasState, HeatingTerm, Rates
from ..settings.declarations import Params, functions
from .from_function import FromFunction

_QUANTITIES = {
    "heat": "heat in erg/s per atom",
    "ionization": "ionization in 1/s",
    "lyman_alpha": "lyman_alpha in photons/s per atom",
}


class OwnHeating(FromFunction, HeatingTerm):
    """function(gas, params) gives the heat, or a dict with any of the `Rates`."""

    option, subject = "heating", "gas"
    options = {
        "heating": functions(
            meaning="[Your own heating or cooling terms](own-physics.md#a-heating-or-cooling-term)"
        )
    }

    def rates(self, gas: GasState, params: Params) -> Rates:
        function = self.function
        if self.stacks:  # one of ours, which needs no checks
            none = np.zeros(gas.z.shape)
            return Rates(function.reference(gas, params), none, none)
        given = function.parts(function(gas, params), _QUANTITIES, alone="heat")
        rates = dict.fromkeys(_QUANTITIES, np.zeros(gas.z.shape))
        for name, values in given.items():
            quantity, signed = _QUANTITIES[name], name == "heat"
            rates[name] = function.checked(values, quantity, gas.z.shape, gas.z, signed)
        return Rates(**rates)
