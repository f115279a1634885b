"""The Cobaya likelihood of the neutral fraction within ionized gas."""

from zeus21_infer.readers.measurements import Quantity

from ._forest_series import ForestSeries, bundled_sets, option_units


class ResidualNeutralFraction(ForestSeries):
    """x_HI by volume of the ionized gas, which the forest measures once the islands are gone."""

    _OPTION_UNITS = option_units("")
    _SETS = bundled_sets("residual neutral fraction", "x_HI_residual", "gaikwad2023")
    _QUANTITY = Quantity(("x_HI_residual", "x_HI", "f_HI", "neutral_fraction"), "")
    _PLAUSIBLE = (
        1e-8,
        1e-3,
        "ionized gas has x_HI near 1e-5. A value above 1e-3 counts neutral islands, and belongs in "
        "NeutralFraction. If the table is scaled, say so, as in units: {x_HI: 1e-5}",
    )
