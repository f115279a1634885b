"""What the tests of galaxies share: brute-force sums over haloes, and runs with mock data."""

import numpy as np
import pytest
from cobaya import get_model
from scipy.optimize import brentq, minimize
from scipy.special import ndtr

from zeus21_infer import likelihoods
from zeus21_infer.sources.dust import attenuation

from .reference import CONVERGED, ROOT

OURS = "zeus21_infer.likelihoods."
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent.")
HALOES = {"fluctuations": "haloes", "shot_noise": True}
BURSTS = {"sigma_UV": 0.7, "dsigma_UV_dlogM": -0.3, "dsigma_UV_dz": 0.08}


def cii(galaxies, params, slope_CII=1.0):
    return {"luminosity": 1e7 * galaxies.sfr**slope_CII, "wavelength": 158}


class DirectSum:
    """Pop II galaxies at one redshift, on 6,000 masses, with every formula written out."""

    def __init__(self, model, params, z):
        params = model.run(**params).params
        self.haloes = haloes = model.clustering.haloes_at(
            np.array([z]), np.geomspace(1e6, 1e14, 6000)
        )
        self.n = haloes.counts[0]
        self.sfr = model.populations[0].star_formation_rate(haloes, params)[0]
        sigma = params["sigma_UV"] + params.get("dsigma_UV_dz", 0) * (z - 8)
        sigma = np.clip(sigma + params.get("dsigma_UV_dlogM", 0) * np.log10(haloes.M / 1e10), 0, 2)
        self.s, self.sigma = sigma / 1.0857, np.maximum(sigma, 0.1)
        early = 1 / (1 + np.exp((params["z_boost_mid"] - z) / params["z_boost_width"]))
        M_UV = 51.63 - 2.5 * np.log10(self.sfr / 1.15e-28 + 1e-200)
        M_UV -= 2.5 * params["log10_UV_boost"] * early
        if model.options.uv_scatter != "median":
            M_UV += 1.0857 * self.s**2 / 2
        self.M_UV = M_UV
        for _ in range(80 * model.options.dust):
            self.M_UV = M_UV + attenuation(np.array(z), self.M_UV)
        # Tinker et al. 2010, Table 2, evaluated for an overdensity of 200.
        nu = 1.686 / np.sqrt(haloes.variance[0])
        self.b = 1 - 1.00006 * nu**0.13245 / (nu**0.13245 + 1.686**0.13245)
        self.b += 0.183 * nu**1.5 + 0.26523 * nu**2.4

    def between(self, bright, faint):
        chance = ndtr((faint - self.M_UV) / self.sigma) - ndtr((bright - self.M_UV) / self.sigma)
        return self.n * chance

    def bias(self, bright, faint):
        return np.average(self.b, weights=self.between(bright, faint))

    def limit(self, density):
        return brentq(lambda M_UV: self.between(-99, M_UV).sum() - density, -30, 0)


def run_with(likelihood, params=(), **options):
    """A Cobaya model of some of our likelihoods. `params` are values, or a prior's two ends."""
    params = {
        name: {"prior": list(value)} if isinstance(value, tuple) else value
        for name, value in (CONVERGED["cosmology"] | dict(params)).items()
    }
    theory = {"classy": {"extra_args": {"non_linear": "none"}}, "zeus21_infer.Zeus21": options}
    entries = {OURS + name: settings for name, settings in likelihood.items()}
    return get_model({"theory": theory, "likelihood": entries, "params": params})


def alone(name, **options):
    """One of our likelihoods with its data read, and no theory."""
    return getattr(likelihoods, name)(options)


def best_fit(run):
    """The maximum of the likelihood, found from the middle of the priors."""
    found = minimize(
        lambda x: -run.loglike(x, return_derived=False),
        run.prior.bounds().mean(axis=1),
        method="Nelder-Mead",
        bounds=run.prior.bounds(),
        options={"xatol": 1e-4, "fatol": 1e-9},
    )
    return dict(zip(run.prior.params, found.x, strict=True))
