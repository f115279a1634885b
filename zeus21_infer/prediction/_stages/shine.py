"""The light that gas receives from each shell around it: X-rays, Lyman-α and that at 21 cm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._record import Record
from ...constants import NU_21
from ...igm.heating_terms import HeatingTerm
from ...numerics import Array, total
from ...radiation._wing_scattering import Landing, diffusion_scale
from ...radiation.backgrounds import SourcedBackground, UniformBackground
from ...radiation.light_cone import LightCone, ShellSources
from ...radiation.lyman_alpha import lyman_alpha_kernel
from ...radiation.xrays import XrayTransport
from ...tables.clustering import Clustering
from ...tables.observers import Observers
from .count_photons import PhotonCount
from .form_stars import Sources


@dataclass(frozen=True, eq=False)
class Light(Record):
    """The light at some redshifts. Each list has an entry for each emission, of shape (…, z, R).

    Attributes:
        seen: the sources on the light cones.
        J_alpha: the Lyman-α flux from each shell, 1/cm²/s/Hz/sr.
        T_r: its light at 21 cm, K; empty if no background follows the sources.
        absorbed: Γ, the X-rays that an atom absorbs from it, erg/s.
        landing: what has moved `J_alpha` to nearer shells, if it scatters.
    """

    seen: list[ShellSources]
    J_alpha: list[Array]
    T_r: list[Array]
    absorbed: list[Array]
    landing: Landing | None = None


def shine(
    tables: Clustering, sources: Sources, galaxies: Sequence[ShellSources], photons: PhotonCount
) -> Light:
    """The light on the history grid, from these `galaxies` on its light cones.

    The paper's model remembers only the X-rays, so the other lists are then empty.
    """
    geometry, seen = tables.geometry, with_yields(sources, galaxies)
    cone, xrays = geometry.history_cone, geometry.xrays
    absorbed = [absorbed_shells(tables, photons, each, cone, xrays) for each in seen]
    if tables.options.fluctuations == "lognormal" and not tables.physics.of_kind(HeatingTerm):
        return Light(seen, [], [], absorbed)
    return _fluxes(sources, seen, photons, geometry.history_observers, absorbed)


def shine_at(
    sources: Sources, galaxies: Sequence[ShellSources], photons: PhotonCount, at: Observers
) -> Light:
    """The fluxes at these redshifts. X-rays act through their history, so they are left out."""
    return _fluxes(sources, with_yields(sources, galaxies), photons, at, [])


def _fluxes(
    sources: Sources,
    seen: list[ShellSources],
    photons: PhotonCount,
    at: Observers,
    absorbed: list[Array],
) -> Light:
    landing = None
    if sources.physics.options.lyman_alpha_scattering:
        x_HI = 1 - sources.geometry.reionization.interpolate(photons.per_atom, at.s)
        landing = Landing.at_scale(at.shells, x_HI * diffusion_scale(at.background, at.z))
    J_alpha = lyman_shells(at, seen, landing=landing)
    return Light(seen, J_alpha, background_shells(sources, at, seen), absorbed, landing)


def with_yields(sources: Sources, galaxies: Sequence[ShellSources]) -> list[ShellSources]:
    """Galaxies on a light cone, which other models share, with the yields of this one."""
    return [
        ShellSources(emission, seen.sfrd, seen.bias, seen.streaming_bias, seen.uv_boost)
        for emission, seen in zip(sources.emissions, galaxies, strict=True)
    ]


def absorbed_shells(
    tables: Clustering,
    photons: PhotonCount,
    seen: ShellSources,
    cone: LightCone,
    xrays: XrayTransport,
) -> Array:
    """Γ from each shell of one emission, in erg/s per atom (Eq. 34)."""
    emission, neutral = seen.emission, None
    if tables.options.xrays_through_bubbles:
        # The mean of a path's two ends stands for all of it.
        Q = np.minimum(tables.geometry.reionization.interpolate(photons.per_atom, cone.s), 1.0)
        neutral = 1 - (Q + Q[..., :1]) / 2
    spectrum = emission.xray_spectrum, emission.L_X, emission.E0_X, emission.alpha_X
    return xrays.kernel(*spectrum, neutral) * seen.sfrd


def lyman_shells(
    at: Observers,
    seen: Sequence[ShellSources],
    continuum_only: bool = False,
    landing: Landing | None = None,
) -> list[Array]:
    """J_α from each shell, for each emission (Eq. 23)."""
    straight = [
        at.lyman_kernel(each.emission.lyman_spectrum, continuum_only)
        * (each.emission.N_alpha * each.uv_sfrd)
        for each in seen
    ]
    return straight if landing is None else [landing(flux) for flux in straight]


def lyman_profile(at: Observers, seen: Sequence[ShellSources], R: Array) -> Array:
    """dJ_α/dR at the radii R, of shape (z, R)."""
    edges, to_R = (R[:, None] * [0.999, 1.001]).ravel(), at.shells.interpolation(R).T
    profiles = [
        lyman_alpha_kernel(at.background, each.emission.lyman_spectrum, at.z, edges)[:, ::2]
        * (each.emission.N_alpha * each.uv_sfrd @ to_R)
        for each in seen
    ]
    return total(profiles)


def background_shells(
    sources: Sources, at: Observers, seen: Sequence[ShellSources], nu: Array | float = NU_21
) -> list[Array]:
    """The temperature at `nu` (MHz) from each shell, if any background follows the sources."""
    backgrounds = sources.physics.of_kind(SourcedBackground)
    if not backgrounds:
        return []
    kernel = total([each.kernel(at, nu, sources.params) for each in backgrounds])
    return [kernel * (each.sfrd if each.emission.are_stars else 0.0) for each in seen]


def uniform_background(
    sources: Sources, z: Array, T_cmb: Array, nu: Array | float = NU_21
) -> Array | float:
    """What the uniform backgrounds add to the CMB at the frequency `nu` (MHz), K."""
    backgrounds = sources.physics.of_kind(UniformBackground)
    return sum(each.excess(nu + 0 * z, z, T_cmb, sources.params) for each in backgrounds)
