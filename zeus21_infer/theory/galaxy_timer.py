"""Shows Cobaya that a step in the galaxies costs more than one in their X-rays or escape."""

from contextlib import suppress
from typing import Any

from cobaya.theory import HelperTheory

from ..errors import InputError, UnphysicalModel
from .requirements import Requirements


class GalaxyTimer(HelperTheory):
    """Takes the galaxies' parameters, which thus form a block. `Zeus21` adds it by itself.

    The `Model` keeps its halo sums unaided. So this has work only while Cobaya times the
    components, when it does those sums first, and their cost counts as its own.
    """

    requirements: Requirements

    def get_requirements(self) -> dict[str, Any]:
        return {"zeus21_model": None}

    def get_can_provide(self) -> list[str]:
        return ["zeus21_galaxies"]

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: Any) -> None:
        if self.timer:
            with suppress(InputError, UnphysicalModel):  # `Zeus21` meets them too, and reports them
                self.requirements.sum_haloes(self.provider.get_zeus21_model().run(**params))
