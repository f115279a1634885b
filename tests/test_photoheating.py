"""Reionization feedback, and the masses that suppress minihaloes."""

import numpy as np
import pytest

from zeus21_infer import InputError, Model
from zeus21_infer.processes import _photoheating as photoheating
from zeus21_infer.processes.pop3 import molecular_cooling_mass, streaming_factor

SMALL = {"log10_M_turn": 8.0}


def test_the_masses_are_21cmfasts():
    """The values are from version 4.1.1."""
    model = Model.from_21cmfast("minihalos-discrete", FIX_VCB_AVG=True, quiet=True)
    haloes = model.clustering.haloes_at(np.array([10.0]), np.array([1e8, 1e9]))
    M_mol = molecular_cooling_mass(20.0, np.array([0.0, 0.1]), model.defaults)
    M_mol[1] *= streaming_factor(1.0, model.defaults)
    found = haloes.M_atom.item(), *M_mol, photoheating.filtering_mass(7.0, 9.0, 0.3)
    np.testing.assert_allclose(found, [8.463e7, 3.444e5, 1.630e6, 3.417e8], rtol=0.01)


@pytest.mark.parametrize("z", [5.0, 7.0, 9.0])
def test_the_stars_are_those_that_their_own_history_leaves(model_with, z):
    """Summed over every time at which the gas may have been ionized."""
    signal = model_with(reionization_feedback=True).run(**SMALL)
    free = model_with().run(**SMALL)
    haloes = free._tables.haloes_at(np.array([z]), np.geomspace(1e6, 1e14, 400))
    by_mass = (free._galaxies_in(haloes)[0][0] * haloes.counts)[0]
    edges = np.linspace(z, 35, 3000)
    M_re = photoheating.filtering_mass(z, (edges[1:] + edges[:-1]) / 2, 0.3)
    lost = -np.diff(signal.Q(edges)) @ -np.expm1(-np.maximum(M_re - 1e8, 0)[:, None] / haloes.M)
    assert signal.sfrd(z) == pytest.approx(by_mass @ (1 - lost), 0.003)
    assert signal.sfrd(z) < 0.999 * free.sfrd(z)


def test_it_dims_faint_galaxies_alone_and_follows_the_escape_fraction(model_with):
    model, free = model_with(reionization_feedback=True), model_with().run(**SMALL)
    late, early = (model.run(**SMALL, log10_f_esc=f).UVLF(6, [-20, -10]) for f in (-1.2, -0.3))
    np.testing.assert_allclose(early[..., 0], free.UVLF(6, -20), 0.03)
    assert early.ravel()[1] < 0.9 * late.ravel()[1] < 0.9 * free.UVLF(6, -10).item()
    no_heat = model.run(**SMALL, Gamma12_feedback=0)
    np.testing.assert_allclose(no_heat.T21([6, 9, 15]), free.T21([6, 9, 15]), 1e-9)


def test_pop3s_slope_tilts_its_star_formation(model_with):
    model = model_with(pop3=True)
    flat, tilted = (
        model.run(A_LW=0, alpha_star_III=slope)._history.sources().emissions[1].sfrd_by_mass[60]
        for slope in (0, 0.5)
    )
    M = model.clustering.haloes.M
    np.testing.assert_allclose(tilted, flat * (M / 1e7) ** 0.5)


def test_photons_are_kept_as_the_turnover_rises(model_with):
    """With a fixed turnover the sum over time telescopes. M_atom rises, and takes some back."""
    plain, keeping = (model_with(preset="21cmfast", keep_photons=keep) for keep in (False, True))
    z = [7, 9, 12]
    np.testing.assert_allclose(keeping.run().Q(z), plain.run().Q(z), 1e-4)
    rising = {"log10_M_turn": None, "log10_f_esc": -1.5}
    assert (keeping.run(**rising).Q(z) > 1.05 * plain.run(**rising).Q(z)).all()


def test_the_strongest_feedback_needs_cells(model_with):
    with pytest.raises(InputError, match="needs reionization_feedback"):
        model_with(reionization_feedback=True, strongest_feedback=4)
