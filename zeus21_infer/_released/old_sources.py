"""The sources, as release 373bc99 called them, and a user's population written for that release."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, NoReturn, Protocol

import numpy as np

from ..errors import InputError
from ..haloes.abundance import Haloes
from ..haloes.response import DensityResponse
from ..numerics import Array
from ..processes import pop2, pop3
from ..processes.lyman_werner import LymanWerner, LymanWernerFeedback, lyman_werner_background
from ..settings.declarations import Parameter, Params
from ..sources import emission as today
from ..sources import luminosity_function
from ..sources.emission import Galaxies

Flux = Callable[[Array], Array]


class Habitat(Protocol):
    """The tables of one cosmology that sources need. A `Clustering` is one."""

    haloes: Haloes
    response: DensityResponse

    @property
    def lyman_werner(self) -> LymanWerner:
        """Transport of Lyman-Werner light."""


class GivenGamma(today.Feedback):
    """Puts an emission's own γ_R in place of the one that the engine now derives from its SFRD.

    An `Emission` has no field for it, so it is kept in `feedback`, under this class.
    """

    def damped(self, evolution: Any, gammas: Sequence[Array]) -> list[Array]:
        to_shells = evolution.clustering.regions_to_shells
        return [
            to_shells @ each.feedback[GivenGamma].T if GivenGamma in each.feedback else gamma
            for each, gamma in zip(evolution.emissions, gammas, strict=True)
        ]


class _UsersPopulation(today.Population):
    """Lets today's engine call a population whose methods take the old arguments."""

    def __init__(self, population: Any) -> None:
        self._population = population

    def emission(self, evolution: Any, earlier: Sequence[today.Emission]) -> today.Emission:
        emitted = self._population.emission(evolution.clustering, evolution.params, earlier)
        population = emitted.population or self
        return replace(emitted, population=population, E0_X=evolution.params["E0_X"])

    def galaxies(self, evolution: Any, haloes: Haloes) -> Galaxies:
        J21 = partial(lyman_werner_background, evolution)
        return self._population.galaxies(haloes, evolution.params, J21)


def with_populations(physics: Any, populations: Sequence[Any]) -> Any:
    """A copy of a `Physics` in which these take the place of its populations."""
    stars = [
        each if type(each).__module__.startswith("zeus21_infer.") else _UsersPopulation(each)
        for each in populations
    ]
    others = [each for each in physics.processes if not isinstance(each, today.Population)]
    twin = copy(physics)
    twin.processes, twin._by_kind = [*stars, GivenGamma(physics.options), *others], {}
    return twin


def _emitted(kind: Any, population: Any, habitat: Any, params: Params, earlier: Any) -> Any:
    """What the class `kind` emits, given all that it reads of an `Evolution`."""
    geometry = getattr(habitat, "geometry", SimpleNamespace(table=lambda _: habitat.lyman_werner))
    evolution = SimpleNamespace(clustering=habitat, geometry=geometry, params=params)
    evolution.physics = SimpleNamespace(of_kind=lambda kind: [])  # no function replaces a yield
    # Today's `emission` calls `galaxies`, which a subclass may have given the old arguments.
    twin = copy(population)
    twin.galaxies = partial(kind.galaxies, population)
    twin._warn_of_turnover = lambda _: None  # an old call has no options to judge it by
    emitted = kind.emission(twin, evolution, earlier)
    gamma = habitat.response.gamma(emitted.responding)
    return replace(emitted, population=population, feedback=emitted.feedback | {GivenGamma: gamma})


class AtomicCoolingGalaxies:
    def emission(self, habitat: Habitat, params: Params, earlier: Sequence[Any]) -> today.Emission:
        return _emitted(pop2.AtomicCoolingGalaxies, self, habitat, params, earlier)

    def galaxies(self: Any, haloes: Haloes, params: Params, J21: Flux) -> Galaxies:
        evolution: Any = SimpleNamespace(params=params)
        return pop2.AtomicCoolingGalaxies.galaxies(self, evolution, haloes)


class FirstStars:
    def emission(self, habitat: Habitat, params: Params, earlier: Sequence[Any]) -> today.Emission:
        return _emitted(pop3.FirstStars, self, habitat, params, earlier)

    def galaxies(self: Any, haloes: Haloes, params: Params, J21: Flux) -> Galaxies:
        z = haloes.z[:, 0]
        _, duty = self._duty(pop3.molecular_cooling_mass(z, J21(z), params), haloes.M, params)
        return 10 ** params["log10_eps_star_III"] * self._unsuppressed(haloes, params) * duty, 1.0


class Population:
    """It was a protocol, so its methods did nothing."""

    def __init__(self) -> None: ...

    def emission(self, habitat: Habitat, params: Params, earlier: Sequence[Any]) -> None: ...

    def galaxies(self, haloes: Haloes, params: Params, J21: Flux) -> None: ...

    @property
    def own_parameters(self: Any) -> dict[str, Parameter]:
        keywords = dict(self.function.parameters) if self.function else {}
        return vars(self).setdefault("own_parameters", keywords)

    @own_parameters.setter
    def own_parameters(self, parameters: dict[str, Parameter]) -> None:
        vars(self)["own_parameters"] = parameters


class Emission:
    def __init__(
        self: Any,
        ln_sfrd: Array,
        gamma: Array,
        sfrd_by_mass: Array,
        escaping: Array,
        N_alpha: float,
        N_LW: float,
        lyman_spectrum: Any,
        L_X: float,
        alpha_X: float,
        xray_spectrum: Any,
        lyman_werner_slope: Array | None = None,
        streaming_bias: Array | None = None,
        **later_fields: Any,  # from dataclasses.replace
    ) -> None:
        feedback = {**later_fields.pop("feedback", {}), GivenGamma: gamma}
        if lyman_werner_slope is not None:
            feedback[LymanWernerFeedback] = lyman_werner_slope
        # `_UsersPopulation` fills in the first two. Only later features read `galaxy_sfr`.
        unknown = {"population": None, "E0_X": None, "galaxy_sfr": None, "responding": sfrd_by_mass}
        today.Emission.__init__(
            self,
            ln_sfrd=ln_sfrd,
            sfrd_by_mass=sfrd_by_mass,
            escaping=escaping,
            N_alpha=N_alpha,
            N_LW=N_LW,
            lyman_spectrum=lyman_spectrum,
            L_X=L_X,
            alpha_X=alpha_X,
            xray_spectrum=xray_spectrum,
            feedback=feedback,
            streaming_bias=streaming_bias,
            **{**unknown, **later_fields},
        )

    @property
    def gamma(self: Any) -> Array:
        if GivenGamma not in self.feedback:
            raise AttributeError("Its gamma is clustering.response.gamma(emission.responding).")
        return self.feedback[GivenGamma]

    @gamma.setter
    def gamma(self: Any, gamma: Array) -> None:
        self.feedback = {**self.feedback, GivenGamma: gamma}

    lyman_werner_slope = property(lambda self: self.feedback.get(LymanWernerFeedback))


class LuminosityFunction:
    def __init__(
        self: Any, background: Any, haloes_at: Callable[[Array], Haloes], bins: Any, options: Any
    ) -> None:
        # The function chose its own masses, so they cannot be refined.
        luminosity_function.LuminosityFunction.__init__(
            self, background, lambda z, M: haloes_at(z), np.empty(0), bins, options
        )

    def __call__(self: Any, galaxies: Iterable[Galaxies], scatter: float) -> Array:
        return self._counted(list(galaxies), scatter)


class _FixedPopulations(list[today.Population]):
    """The engine would not see a change to this list, so a change is refused."""

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise InputError(
            "A model's populations are fixed. Add yours with the option `populations`, or give "
            "a new list to Evolution."
        )

    append = extend = insert = remove = pop = clear = _refuse
    __setitem__ = __delitem__ = __iadd__ = _refuse


class Physics:
    populations = property(
        lambda self: _FixedPopulations(self.of_kind(today.Population)), _FixedPopulations._refuse
    )


class Options:
    def radio_from(self: Any, source: str) -> bool:
        return self.radio in (source, "both")
