"""A program written for release 373bc99, which uses each name that is now forwarded.

    python tests/old_calls.py ANSWERS.json [TRACES.json]

It runs unchanged on that release, which wrote data/old_calls.json, and on today's code.
"""

import json
import os
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from cobaya import get_model
from cobaya import run as run_cobaya
from getdist import MCSamples

Z, K, R = np.array([9.0, 13.0, 19.0]), np.array([0.05, 0.2, 0.5]), np.array([5.0, 20.0])
OPTIONS = {"pop3": True, "radio": "both", "collisions": True, "bubbles": True}
POINT = {"log10_L_radio": 24.5, "log10_A_radio": -1.0, "log10_L_X": 40.2}


def refusal(function, *arguments):
    """The message with which a call is refused, or None."""
    from zeus21_infer import InputError

    try:
        function(*arguments)
    except InputError as error:
        return str(error)


def set_up():
    """A Cobaya model, and the engine in its cosmology. This uses no old name."""
    params = {
        "H0": 67.0,
        "log10_L_X": {"prior": {"min": 38, "max": 43}},
        "alpha_star": {"prior": {"dist": "norm", "loc": 0.4, "scale": 0.1}},
        "N_ion": 4000.0,
        "ra_rec": None,
    }
    theory = {"classy": None, "zeus21_infer.Zeus21": OPTIONS}
    likelihood = {"zeus21_infer.likelihoods.OpticalDepth": None}
    run = get_model({"theory": theory, "likelihood": likelihood, "params": params}, debug=40)
    run.logposterior([40.0, 0.5])
    tables = run.theory["zeus21_infer.Zeus21.tables"]
    model = tables.get_zeus21_model()
    signal = model.run(**POINT)
    signal.Delta2_21(Z, K), signal.UVLF(9, -19), signal.J21(Z), signal.T_radio(Z)
    clustering, geometry = model.clustering, model.clustering.geometry
    return SimpleNamespace(
        run=run,
        tables=tables,
        model=model,
        signal=signal,
        params=signal.params,
        clustering=clustering,
        geometry=geometry,
        background=model.cosmology.background,
        observers=geometry.observers(Z),
    )


def evolution_of(s, populations=None):
    from zeus21_infer.prediction.evolution import Evolution

    return Evolution(s.clustering, populations or s.model.populations, s.params)


def snapshots_of(s):
    from zeus21_infer.prediction.snapshots import Snapshots

    return Snapshots(evolution_of(s), s.observers)


def coupling(s):
    from zeus21_infer.igm.coupling import coupling_per_flux, inverse_spin_temperature

    x0, x1, T_k = np.array([0.3, 8.0]), np.array([-0.01, -0.2]), np.array([6.0, 150.0])
    yield "coupling_per_flux", coupling_per_flux(T_radio=np.array([30.0, 400.0]))
    yield (
        "inverse_spin_temperature",
        inverse_spin_temperature(x0, x1, 1 / T_k, inverse_T_radio=np.full(2, 0.02), x_c=0.1),
    )


def heating(s):
    from zeus21_infer.igm.heating import HeatingHistory, XrayHeating, electron_fraction

    yield "electron_fraction", electron_fraction(np.full(3, 2e-4), np.array([-1e-9, 0.1, 3.0]))
    z = s.geometry.grids.z_history
    absorbed = 1e-28 * np.exp(-z / 3)
    for name, xrays in {
        "relic x_e": XrayHeating(s.background, z, None),
        "fixed x_e": XrayHeating(s.background, z, 0.01),
        "by keyword": XrayHeating(background=s.background, z=z, fixed_x_e=0.02),
    }.items():
        history = xrays.history(absorbed)
        yield f"XrayHeating, {name}", [history.x_e[:3], history.heating_rate[:3]]
    yield "HeatingHistory", HeatingHistory(Z, 2 * Z, 3 * Z, 4 * Z).heating_rate


def gas(s):
    from zeus21_infer.igm.gas import Gas, brightness_scale

    unlit, heated = s.observers.unlit, evolution_of(s).heating
    J_alpha, x_e, x_HI = np.array([1e-9, 2e-10, 1e-11]), np.full(3, 1e-3), np.full(3, 0.9)
    for name, made in {
        "no excess": Gas(unlit, heated, J_alpha, x_e, x_HI, None),
        "by position": Gas(unlit, heated, J_alpha, x_e, x_HI, 3 * Z),
        "by keyword": Gas(unlit, heated, J_alpha=J_alpha, x_e=x_e, x_HI=x_HI, radio_excess=5 * Z),
    }.items():
        yield f"Gas, {name}", [made.T21, made.T_S, made.T_radio, made.b_radio]
    yield "UnlitGas.collisions", unlit.collisions
    yield "brightness_scale", brightness_scale(s.background, Z)


def tables(s):
    from zeus21_infer.radiation.radio import RadioTransport
    from zeus21_infer.tables.clustering import Clustering

    transport = RadioTransport(s.background, s.geometry.shells, Z)
    yield "RadioTransport", transport.kernel(s.params).sum(axis=1)
    yield "Observers.radio", s.observers.radio.kernel(params=s.params).sum(axis=1)
    M = np.geomspace(1e8, 1e11, 4)
    yield "Clustering.haloes_at", Clustering.haloes_at(s.clustering, Z, M).counts[0]
    yield "clustering.haloes_at", s.clustering.haloes_at(z=Z, M=M).counts[0]
    yield "Clustering.horizon_overlap", s.clustering.horizon_overlap[:2, 0]
    yield "Clustering.lyman_werner", s.clustering.lyman_werner.horizon[0]
    yield "Geometry.lyman_werner", s.geometry.lyman_werner.horizon[0]
    yield "Observers.clock", s.observers.clock
    yield "LightCone.clock", s.observers.light_cone.clock[:, 0]
    yield "Reionization.clock", s.geometry.reionization.clock[[0, -1]]


def options(s):
    from zeus21_infer.options import Options

    chosen = [Options.from_input(radio=radio) for radio in ("none", "uniform", "galaxies")]
    both = [*chosen, s.model.options]
    yield "Options.radio_from", [[o.radio_from("uniform"), o.radio_from("galaxies")] for o in both]
    yield "Physics.populations", " ".join(type(p).__name__ for p in s.model.physics.populations)


def law(haloes, params, *, slope=1.5):
    return 1e-15 * haloes.M**slope


def populations(s):
    from zeus21_infer.options import Options
    from zeus21_infer.sources.emission import Habitat
    from zeus21_infer.sources.first_stars import FirstStars
    from zeus21_infer.sources.galaxies import AtomicCoolingGalaxies

    class Tables(Habitat):
        haloes, response = s.clustering.haloes, s.clustering.response
        lyman_werner = s.clustering.lyman_werner

    def summary(emitted):
        return [np.exp(emitted.ln_sfrd[[0, 12]]), emitted.gamma[0, :2], emitted.escaping[[0, -1]]]

    second, third = AtomicCoolingGalaxies(s.model.options), FirstStars(s.model.options)
    galaxies = second.emission(s.clustering, s.params, [])
    yield "AtomicCoolingGalaxies.emission", summary(galaxies)
    stars = third.emission(habitat=s.clustering, params=s.params, earlier=[galaxies])
    yield "FirstStars.emission", summary(stars)
    yield "Emission.lyman_werner_slope", stars.lyman_werner_slope[:2]
    yield "Habitat", summary(third.emission(Tables(), s.params, [galaxies]))

    haloes = s.clustering.haloes_at(Z, np.geomspace(1e7, 1e9, 3))
    yield "FirstStars.galaxies", third.galaxies(haloes, s.params, lambda z: 10 / z)[0][:, :2]
    duty = AtomicCoolingGalaxies(Options.from_input(turnover="duty"))
    yield "AtomicCoolingGalaxies.galaxies", duty.galaxies(haloes, s.params, J21=None)
    own = AtomicCoolingGalaxies(Options.from_input(sfr=law)).own_parameters
    yield "own_parameters", [own["slope"].default, len(own), len(third.own_parameters)]


def own_populations(s):
    from zeus21_infer import Signal
    from zeus21_infer.sources.emission import Emission, Population
    from zeus21_infer.sources.galaxies import AtomicCoolingGalaxies
    from zeus21_infer.sources.spectra import BrokenPowerLaw, PowerLawXrays

    class Quasars(Population):
        lyman_spectrum, xray_spectrum = BrokenPowerLaw(), PowerLawXrays()

        def galaxies(self, haloes, params, J21):
            assert super().galaxies(haloes, params, J21) is None
            feedback = 1 + J21(haloes.z[:, 0])[:, None]
            return 1e-10 * haloes.M * np.exp(-1e9 / haloes.M) / feedback, 1.0

        def emission(self, habitat, params, earlier):
            assert super().emission(habitat, params, earlier) is None
            M = habitat.haloes.M
            sfrd = 1e-10 * M * np.exp(-1e9 / M) * habitat.haloes.counts
            gamma = 0.5 * habitat.response.gamma(sfrd)  # not the one that its SFRD implies
            spectra = self.lyman_spectrum, 3e41, -0.5, self.xray_spectrum
            return Emission(np.log(sfrd.sum(1)), gamma, sfrd, 50 + 0 * M, 3e4, 1e3, *spectra)

    class Unclustered(AtomicCoolingGalaxies):
        def galaxies(self, haloes, params, J21):
            rate, share = super().galaxies(haloes, params, J21)
            return 2 * rate, share

        def emission(self, habitat, params, earlier):
            emitted = super().emission(habitat, params, earlier)
            return replace(emitted, gamma=0.3 * emitted.gamma, L_X=1e39)

    second, third = s.model.populations
    quasars = Quasars()
    quasars.own_parameters = {}
    for name, chosen in {
        "Population": [second, quasars, third],
        "a subclass": [Unclustered(s.model.options), third],
        "one population left out": [second],
    }.items():
        signal = Signal(evolution_of(s, chosen), s.model.cosmology)
        yield f"{name}, histories", [signal.T_k(Z), signal.x_alpha(Z), signal.sfrd(Z)]
        yield f"{name}, UVLF", signal.UVLF([9, 9], [-19, -16])
        if third in chosen:
            yield f"{name}, power", signal.component_power(Z, K, "x_alpha")


def luminosity_function(s):
    from zeus21_infer.sources.luminosity_function import Bins, LuminosityFunction

    one = np.ones(3)
    bins = Bins(8 * one, np.array([-20.0, -18.0, -16.0]), 0.5 * one, one, 0 * one, 0 * one)
    haloes_at = partial(s.clustering.haloes_at, M=np.geomspace(1e8, 1e14, 200))
    table = LuminosityFunction(s.background, haloes_at, bins, s.model.options)
    rate = s.model.populations[0].star_formation_rate(table.haloes, s.params)
    yield "LuminosityFunction", table([(rate, 1.0), (2 * rate, 0.5)], 0.5)
    yield "LuminosityFunction, by keyword", table(galaxies=iter([(rate, 1.0)]), scatter=0.8)
    yield "Evolution.luminosity_function", evolution_of(s).luminosity_function(table)


def evolution(s):
    from zeus21_infer.prediction.evolution import Evolution
    from zeus21_infer.prediction.observables import Observables

    made = Evolution(s.clustering, populations=s.model.populations, params=s.params)
    yield "Evolution.J21", made.J21(Z)
    observables = Observables(made, s.model.cosmology)
    for name in ("sfrd_III", "J21", "T_radio", "x_c"):
        yield f"Observables.{name}", getattr(observables, name)(Z)
    yield "Observables.radio_excess", observables.radio_excess(nu=[50.0, 1400.0])
    yield "Snapshots.radio_shells", [shells.sum(axis=1) for shells in snapshots_of(s).radio_shells]


def fluctuations(s):
    from zeus21_infer.fluctuations.fields import Field, Radiation
    from zeus21_infer.prediction.power import FIELD_UNITS, Fluctuations

    snapshots = snapshots_of(s)
    spectra = snapshots.fluctuations
    yield "FIELD_UNITS", str(FIELD_UNITS)
    for name in FIELD_UNITS:
        field = spectra.field(name)
        yield f"Fluctuations.field {name}", " ".join(field.radiation)
        yield f"Fluctuations.power {name}", spectra.power([field], K)
    yield "Fluctuations.field, unknown", refusal(spectra.field, "T_22") is not None
    bright = spectra.brightness(0.5)
    yield "Fluctuations.brightness", [bright.density, bright.radiation["T_radio"]]
    own = Field(np.ones(3), {"T_radio": np.full(3, 0.01), "T_X": np.full(3, 0.1)})
    yield "Fluctuations.linear_amplitude", spectra.linear_amplitude(own, K)
    yield "Fluctuations.power, crossed", spectra.power(fields=[own, bright], k=K, linear=True)
    yield "Fluctuations.correlation", spectra.correlation([own], R)

    weight = np.ones((3, len(s.geometry.shells.R))) / len(s.geometry.shells.R)
    light = Radiation(np.eye(3), weight, 0.2 * weight, lambda g, k: np.outer(Z, 0.1 / k), weight)
    radiation = {"J_alpha": [], "T_X": [], "T_radio": [light]}
    made = Fluctuations(s.clustering, snapshots.gas, radiation, None, lambda k: -1e-3 * k[None])
    yield "Fluctuations", made.Delta2_21(K, "spherical")


def theory(s):
    from zeus21_infer.parameters import Parameter
    from zeus21_infer.theory.checks import check_class_parameters, check_ranges, typical_inputs
    from zeus21_infer.theory.fiducial import fiducial_signal

    known, narrow = s.model.parameters, Parameter(40.0, 39, 41, "L")
    yield "check_ranges, accepted", refusal(check_ranges, s.run, known)
    yield "check_ranges, refused", refusal(check_ranges, s.run, {"log10_L_X": narrow})
    check = partial(refusal, check_class_parameters, s.run, s.tables)
    yield "check_class_parameters, accepted", check(known)
    yield "check_class_parameters, refused", check(known | {"ra_rec": narrow})
    values = typical_inputs(model=s.run)
    yield "typical_inputs", [values[name] for name in ("H0", "log10_L_X", "alpha_star", "N_ion")]
    signal = fiducial_signal(s.run, s.tables, {"log10_L_X": 39.5})
    yield "fiducial_signal", [*signal.T_k(Z), signal.params["N_ion"], signal.params["alpha_star"]]
    chosen = s.tables.settings({"H0": 70.0, "omega_b": 0.021}, ["omega_b"])
    yield "CosmologyTables.settings", [chosen["omega_b"], "H0" in chosen]
    yield "CosmologyTables.settings, all", s.tables.settings(values, names=None)["H0"]


def other_peoples_runs(s):
    from zeus21_infer.theory.guidance import guide_users, with_numbers
    from zeus21_infer.theory.resuming import prepare_resuming

    yield "with_numbers", with_numbers({"a": {"prior": 1, "ref": "1e-3"}})["a"]["ref"]
    guide_users()
    info = {"likelihood": {"line": "lambda a: -a**2"}, "params": {"a": "1e-3"}}
    yield "guide_users", get_model(info, debug=40).loglike({}, return_derived=False)

    prepare_resuming()
    info |= {"params": {"a": {"prior": [-3, 3], "proposal": 1}}, "output": "line", "debug": 40}
    info["sampler"] = {"mcmc": {"max_samples": 5, "seed": 1, "measure_speeds": False}}
    run_cobaya(info)
    chain = Path("line.1.txt")
    chain.write_text(chain.read_text()[:-3])  # as if it were killed while writing
    run_cobaya(info, resume=True, test=True)
    yield "prepare_resuming", [len(chain.read_text().splitlines()), chain.read_text()[-1] == "\n"]


def likelihoods(s):
    from zeus21_infer.likelihoods.global_signal import MOST_CHANNELS, NOISE_OPTIONS, SIGNALS
    from zeus21_infer.likelihoods.readers.units import to_per_Mpc3_mag
    from zeus21_infer.likelihoods.uvlf_data import select_sets
    from zeus21_infer.numerics import T

    yield "constants", f"{MOST_CHANNELS} {list(NOISE_OPTIONS)} {SIGNALS} {T}"
    yield "to_per_Mpc3_mag", [to_per_Mpc3_mag(u, "") for u in (None, "1e-6 Mpc^-3 mag^-1")]
    Path("mine.csv").write_text("z,M_UV,width,phi,error\n7,-20,0.5,3e-4,1e-4\n7,-15,1,2e-2,1e-2\n")
    cuts = {"z_min": 8.5, "z_max": 9.5, "M_UV_min": None, "M_UV_max": -18.0}
    choice = {"donnan2024": None, "mine": {"file": "mine", "z_min": 6}}
    sets = select_sets(choice, cuts, 0.8, lambda name: Path(f"{name}.csv"))
    for name, bins in sets.items():
        yield f"select_sets, {name}", [bins.z, bins.z_width, bins.M_UV, bins.phi, bins.err_hi]


def plots(s):
    from matplotlib.image import imread

    from zeus21_infer.cli.outputs import Outputs
    from zeus21_infer.cli.plot import write_bands, write_tables
    from zeus21_infer.plots.charts import global_signal
    from zeus21_infer.plots.constraints import Constraint, Interval
    from zeus21_infer.plots.parameters import spans_decades
    from zeus21_infer.plots.tables import Fit
    from zeus21_infer.plots.triangle import draw_triangle
    from zeus21_infer.samplers.evidence import Evidence

    def is_drawn(path):
        """Whether it has a coloured area. The figures' style has changed since."""
        return bool(np.mean(np.ptp(imread(path)[..., :3], axis=-1) > 0.1) > 0.005)

    x = np.random.default_rng(1).normal(size=(500, 2))
    columns = np.c_[x[:, 0], 10 ** (2 * x[:, 1])]
    samples = MCSamples(samples=columns, names=["a", "b*"], weights=np.ones(len(x)))
    yield "spans_decades", [spans_decades(samples, name) for name in "ab"]
    draw_triangle(MCSamples(samples=x, names=["a", "b"], loglikes=x[:, 0] ** 2), Path("t.png"))
    yield "draw_triangle", is_drawn("t.png")

    outputs, intervals = Outputs(Path("run"), None, None), (Interval(1.0, 1.5), Interval(0.7, None))
    limit = Constraint(name="a", label="a", best=1.3, median=1.2, width=0.25, intervals=intervals)
    write_tables([limit], [Fit("line", 12.34, (5.6, 7))], Evidence(-3.21, 0.1), outputs)
    for extension in ("md", "tex"):
        text = Path(f"run_constraints.{extension}").read_text(encoding="utf-8")
        numbers = ("1.30", "1.20", "0.70", "12.3", "5.6", "3.21")
        yield f"write_tables, {extension}", [number in text for number in numbers]
    signals = [s.signal, s.model.run(log10_L_X=39)]
    write_bands([global_signal([])], signals, np.ones(2), outputs)
    yield "write_bands", is_drawn("run_T21.png")


GROUPS = (
    *(coupling, heating, gas, tables, options, populations, own_populations, luminosity_function),
    *(evolution, fluctuations, theory, other_peoples_runs, likelihoods, plots),
)


def plain(answer):
    """Text and None as they are, and anything else as one list of numbers."""
    if answer is None or isinstance(answer, str):
        return answer
    return [float(f"{number:.7g}") for number in np.ravel(answer).astype(float)]


def main(answers_file, traces_file=os.devnull):
    def traces():
        """The deprecations so far, each with its file, and the forwarding code that is loaded."""
        given = {(str(w.message), w.filename) for w in caught if w.category is DeprecationWarning}
        ours = sorted(each for each in given if each[0].startswith("zeus21_infer."))
        return {"warned": ours, "loaded": [name for name in sys.modules if "_released.old" in name]}

    files, start = [Path(file).absolute() for file in (answers_file, traces_file)], Path.cwd()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        os.chdir(folder)
        shared = set_up()
        before = traces()
        answers = {name: plain(answer) for group in GROUPS for name, answer in group(shared)}
        os.chdir(start)
    rows = [f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items()]
    files[0].write_text("{\n" + ",\n".join(rows) + "\n}\n")
    files[1].write_text(json.dumps({"before": before, "after": traces()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
