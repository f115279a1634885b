"""Nothing that passes between a user and the engine is shared: no edit changes a later answer."""

import inspect
import sys
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np
import pytest
from cobaya import get_model
from cobaya.likelihood import Likelihood

from zeus21_infer import Cosmology, Model, Signal
from zeus21_infer.caching import RecentTables
from zeus21_infer.fluctuations.correlations import ShellCorrelations
from zeus21_infer.theory.requirements import CALLS, HISTORIES

ARGUMENTS = {
    "z": [9.0, 14.0],
    "k": [0.1, 0.5],
    "r": [5.0, 20.0],
    "R": 10.0,
    "ell": [2000.0, 3000.0],
    "nu": [80.0, 1400.0],
    "delta": [-0.1, 0.1],
    "M_UV": [-19.0, -18.0],
    "E_min": [0.5, 2.0],
    "E_max": [2.0, 8.0],
    "first": "T_k",
    "quantity": "J_alpha",
    "tracer": {"M_UV": -18.0},
}
METHODS = [
    name
    for name, _ in inspect.getmembers(Signal, inspect.isfunction)
    if name[0] != "_"
    and name not in ("box", "light_cone", "plot", "results", "to_21cmfast", "to_xarray")
]
EVERYTHING = {"pop3": True, "radio": "both", "collisions": True, "lyman_alpha_heating": True}


def arguments_of(name):
    """New arrays for all that a method needs."""
    taken = inspect.signature(getattr(Signal, name)).parameters
    needed = [key for key in ARGUMENTS if key in taken]
    return {
        key: np.array(ARGUMENTS[key]) if type(ARGUMENTS[key]) is list else deepcopy(ARGUMENTS[key])
        for key in needed
    }


def spoil(value):
    """Overwrite all that can be reached from `value`."""
    if isinstance(value, dict):
        for entry in value.values():
            spoil(entry)
        value.clear()
    elif isinstance(value, np.ndarray):
        value[...] = np.nan


def answers(source, names, prefix=""):
    return {name: getattr(source, prefix + name)(**arguments_of(name)) for name in names}


@pytest.mark.parametrize("options", [{}, {"bubbles": True, **EVERYTHING}, {"preset": "physical"}])
def test_a_signals_arguments_and_results_may_be_overwritten(model_with, options):
    model = model_with(**options)
    of_other_model = "second_order" if "preset" in options else "patchy_kSZ"
    names = [name for name in METHODS if name != of_other_model]
    signal = model.run(log10_L_X=40.1)
    expected = deepcopy(answers(model.run(log10_L_X=40.1), names))
    for name in names:
        arguments = arguments_of(name)
        spoil(getattr(signal, name)(**arguments))
        spoil(arguments)
    np.testing.assert_equal(answers(signal, names), expected)
    np.testing.assert_equal(answers(model.run(log10_L_X=40.1), names), expected)


def test_results_and_inputs_may_be_overwritten(cosmology):
    model = Model(cosmology)
    expected = deepcopy(model.run().results([9, 14], [0.1]))
    signal = model.run()
    signal.params["log10_eps_star"] = model.defaults["log10_eps_star"] = -2
    results = signal.results([9, 14], [0.1])
    assert results == expected
    for shown in (signal.params, model.defaults, model.parameters, signal.cosmology.settings):
        spoil(shown)
    for quantity in results.values():
        spoil(quantity.values)
    spoil(vars(results.inputs).copy())
    assert signal.results([9, 14], [0.1]) == model.run().results([9, 14], [0.1]) == expected


def test_a_cosmology_keeps_its_own_settings_and_tables(cosmology):
    settings = {"h": 0.7, "listed": [1.0]}
    own = Cosmology(cosmology.background, cosmology.matter, settings)
    settings["listed"][0] = settings["h"] = 0.5
    assert own.settings == {"h": 0.7, "listed": [1.0]}
    assert Cosmology(cosmology.background, cosmology.matter).settings == {}
    rescaled = cosmology.rescaled(n_s=0.9).matter
    for table in (cosmology.matter.k, cosmology.matter.primordial, rescaled.primordial):
        with pytest.raises(ValueError, match="read-only"):
            table *= 2


def test_the_providers_arguments_and_results_may_be_overwritten():
    names = [name for name in (*HISTORIES, *CALLS, "Delta2_21") if name != "patchy_kSZ"]
    requests = {name: arguments_of(name) for name in names}

    class Asks(Likelihood):
        def get_requirements(self):
            return requests | {"signal": None}

        def logp(self, **params):
            return 0.0

    run = get_model(
        {
            "theory": {"classy": None, "zeus21_infer.Zeus21": {"bubbles": True}},
            "likelihood": {"asks": Asks},
            "params": {"log10_L_X": {"prior": {"min": 39, "max": 41}}},
        }
    )
    for request in requests.values():
        for value in request.values():
            if isinstance(value, np.ndarray):
                value *= 1.01
    run.loglikes([40.0])
    provider, signal = run.provider, run.provider.get_signal()
    expected = answers(provider.get_zeus21_model().run(log10_L_X=40), names)
    spoil(answers(provider, names, "get_"))
    spoil(signal.params)
    found = answers(provider, names, "get_")
    assert found.keys() == expected.keys()
    for name in names:
        if isinstance(found[name], dict):
            np.testing.assert_equal(found[name], expected[name])
        else:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-10, err_msg=name)


def law(haloes, params):
    return 10 ** params["log10_eps_star"] * haloes.eps_accretion * haloes.M / (haloes.M + 1e11)


FUNCTIONS = {
    "sfr": law,
    "populations": law,
    "mass_function": lambda sigma, z: 0.3 / sigma * np.exp(-1.0 / sigma**2) * (1 + z) ** -0.01,
    "radio_background": lambda light, params: light.T_cmb * 1420 / light.nu,
    "radio_luminosity": lambda light, params: 1e23 * (light.nu / 150) ** -0.7,
    "lines": lambda galaxies, params: {"luminosity": 1e7 * galaxies.sfr, "wavelength": 158},
}


@pytest.mark.parametrize("option", FUNCTIONS)
def test_a_users_function_may_overwrite_its_arguments_and_its_earlier_results(cosmology, option):
    returned = []

    def line(first, second):
        spoil(returned.pop() if returned else None)
        returned.append(FUNCTIONS[option](first, second))
        for given in (first, second):
            spoil(given)
            if not isinstance(given, np.ndarray | dict):
                for name in (name for name in dir(given) if name[0] != "_"):
                    spoil(getattr(given, name))
        return returned[-1]

    def outputs(function, name):
        model = Model(cosmology, **{option: function})
        found = []
        for signal in (model.run(), model.run(log10_L_X=39)):
            found += [signal.T21(15), signal.UVLF(8, -19), signal.Delta2_21(15, 0.1)]
            found.append(signal.radio_excess(100))
            if option == "lines":
                found.append(signal.tracer_power(8, 0.1, {"line": name}))
        return found

    expected = outputs(FUNCTIONS[option], "<lambda>")
    np.testing.assert_equal(outputs(line, "line"), expected)
    np.testing.assert_equal(outputs(FUNCTIONS[option], "<lambda>"), expected)


def test_every_array_of_the_gas_is_read_only_or_new(cosmology):
    def careless(gas, params):
        for name in (name for name in dir(gas) if name[0] != "_"):
            values = getattr(gas, name)
            if isinstance(values, np.ndarray) and values.flags.writeable:
                spoil(values)
        spoil(params)
        return 0.0

    def careful(gas, params):
        return 1e-33 * gas.T_S / gas.T_k

    expected = Model(cosmology, heating=careful).run().T21(15)
    assert Model(cosmology, heating=[careless, careful]).run().T21(15) == expected


def test_a_function_that_reads_a_notebooks_variable_is_called_again(cosmology):
    model = Model(cosmology, sfr=lambda haloes, params: factor * law(haloes, params))
    factor = 1
    before = model.run().sfrd(10)
    factor = 2
    assert model.run().sfrd(10) == pytest.approx(2 * before)


@pytest.fixture
def in_threads():
    """map(function, items), in threads that interrupt each other as often as they can."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(8) as pool:
        yield lambda function, items: list(pool.map(function, items))
    sys.setswitchinterval(interval)


def test_threads_may_share_recent_tables(in_threads):
    tables = RecentTables(2)

    def look_up(start):
        return all(tables.get(i % 5, lambda i=i: i % 5) == i % 5 for i in range(start, 5000))

    assert all(in_threads(look_up, range(8)))


def test_threads_may_extend_the_series_of_correlations(in_threads, cosmology):
    def new():
        return ShellCorrelations(cosmology.matter, np.geomspace(2, 100, 20), 200, 34)

    expected = new().transforms
    for shared in (new() for _ in range(5)):
        in_threads(shared.transforms_to, range(len(expected) - 6, len(expected) + 2))
        np.testing.assert_array_equal(shared.transforms, expected)


@pytest.mark.parametrize("options", [{"bubbles": True}, {"preset": "physical"}])
def test_threads_may_share_a_model(in_threads, model_with, cosmology, options):
    def outputs(model, i):
        signal = model.run(log10_eps_star=-1 - 0.1 * (i // 4), log10_L_X=39 + 0.4 * (i % 4))
        return signal.Delta2_21(9 + i % 3, [0.1, 0.5]), signal.UVLF(8, -22 + i / 6), signal.tau_e

    expected = [outputs(model_with(**options), i) for i in range(24)]
    shared = Model(cosmology, **options)
    np.testing.assert_equal(in_threads(lambda i: outputs(shared, i), range(24)), expected)
