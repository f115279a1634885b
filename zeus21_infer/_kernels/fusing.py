"""`@fused` runs a formula's NumPy operations in one compiled call, with the same results.

The formula is called once with symbols in place of arrays, which write down what is done to them.
`fusing.h` then repeats those steps. So a formula is written only once, in Python.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from . import NATIVE, Function

_ARITHMETIC = [np.add, np.subtract, np.multiply, np.divide, np.maximum, np.minimum, np.sqrt]
_REGISTERS = 64


class _Symbol(NDArrayOperatorsMixin):
    """An argument, or the result of a ufunc on `inputs`. `steps` lists all the results so far."""

    def __init__(self, steps: list["_Symbol"], ufunc: Any = None, inputs: tuple = ()) -> None:
        self.steps, self.ufunc = steps, ufunc
        self.inputs = [each if isinstance(each, _Symbol) else float(each) for each in inputs]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "_Symbol":
        if method != "__call__" or f"{'d' * ufunc.nin}->d" not in ufunc.types:
            raise TypeError(f"A fused formula cannot use {ufunc.__name__}.{method}.")
        self.steps.append(_Symbol(self.steps, ufunc, inputs))
        return self.steps[-1]

    def __pow__(self, exponent: Any) -> Any:
        is_square = isinstance(exponent, int) and exponent == 2
        return self * self if is_square else super().__pow__(exponent)


def _key(value: Any) -> Any:
    """A symbol's == is a ufunc, so it cannot be a key itself."""
    return id(value) if isinstance(value, _Symbol) else repr(value)


def _written_down(formula: Callable[..., Any], count: int, choices: dict[str, Any]) -> tuple:
    """The first arguments of `run` in fusing.h, and whether the formula gives a tuple.

    The former are None for a formula that needs too many registers, and so is left to NumPy.
    """
    steps: list[_Symbol] = []
    arguments = [_Symbol(steps) for _ in range(count)]
    found = formula(*arguments, **choices)
    # Each result is copied to a register of its own, since it may be an argument or a number.
    results = [
        _Symbol(steps, np.multiply, (each, 1.0))
        for each in (found if type(found) is tuple else [found])
    ]
    steps += results
    numbers = {_key(x): x for step in steps for x in step.inputs if isinstance(x, float)}
    places = {_key(x): i for i, x in enumerate([*arguments, *numbers.values()])}
    free = list(range(len(places), _REGISTERS - len(results)))[::-1]
    places |= {_key(result): _REGISTERS - 1 - i for i, result in enumerate(results)}
    last_use = {_key(x): step for step in steps for x in step.inputs}
    ufuncs, code = list(dict.fromkeys([*_ARITHMETIC, *(step.ufunc for step in steps)])), []
    for step in steps:
        if not free:
            return None, False
        if _key(step) not in places:
            places[_key(step)] = free.pop()
        x, y = (places[_key(step.inputs[i])] for i in (0, -1))
        code += [ufuncs.index(step.ufunc), x, y, places[_key(step)]]
        spent = {_key(x) for x in step.inputs if getattr(x, "ufunc", None)}
        free += [places[key] for key in spent if last_use[key] is step]
    program = bytes(code), tuple(numbers.values()), tuple(ufuncs[len(_ARITHMETIC) :]), len(results)
    return program, type(found) is tuple


def fused(formula: Function) -> Function:
    """For a formula that only applies ufuncs to its arguments, entry by entry.

    Every result then has the shape of all the arguments together. Its keyword-only arguments are
    choices, such as flags, on which it may branch. It must not branch on the others.
    """
    if NATIVE is None:
        return formula
    run, parameters = NATIVE.run, inspect.signature(formula).parameters.values()
    choices = {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}

    @cache
    def program(count: int, **chosen: Any) -> tuple:
        return _written_down(formula, count, chosen)

    @wraps(formula)
    def quickly(*args: Any, **kwargs: Any) -> Any:
        if not kwargs or kwargs.keys() <= choices:
            steps, is_tuple = program(len(args), **kwargs)
            if steps and (results := run(*steps, args)):
                return results if is_tuple else results[0]
        return formula(*args, **kwargs)

    return cast(Function, quickly)
