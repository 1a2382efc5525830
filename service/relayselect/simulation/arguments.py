"""Checking the arguments of `simulate`. Each error points at the argument, as in /num_pairs."""

import math
from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Real
from typing import Any

from pydantic import ValidationError

from relayselect.errors import invalid
from relayselect.model.limits import MAX_LEVEL_DB
from relayselect.model.terms import ALGORITHMS, OBJECTIVES, Objective, algorithm_spelling
from relayselect.simulation.channel import Point
from relayselect.simulation.rules import Rule, RuleFunction, import_function, name_of
from relayselect.simulation.sweep import Method, Sweep
from relayselect.text import quoted, shortened, suggestion

AlgorithmChoice = str | RuleFunction
"""The name of one of our algorithms, "module:function", or a function."""
Algorithms = AlgorithmChoice | Iterable[AlgorithmChoice] | Mapping[str, AlgorithmChoice]


def read_points(**swept: object) -> list[Point]:
    """Every combination of the values, which are given by the names of `Point`'s fields."""
    values = [_read_values(name, swept[name]) for name in Point._fields]
    return [Point(*combination) for combination in product(*values)]


def _read_values(name: str, given: object) -> list[Any]:
    """One number or several, as a list without repeats."""
    is_whole = name not in ("tx_power_dbm", "keep_within_db")
    values: list[float] = []
    for item in _one_or_several(name, given):
        if isinstance(item, bool) or not isinstance(item, Real) or not math.isfinite(item):
            raise invalid(f"/{name}", f"Expected a number or a list of numbers, but found {shortened(repr(item))}.")
        value = float(item)
        if is_whole and not value.is_integer():
            raise invalid(f"/{name}", f"Expected whole numbers, but found {value:g}.")
        values.append(int(value) if is_whole else value)
    return list(dict.fromkeys(values))


def _one_or_several(name: str, given: object) -> list[object]:
    given = given.tolist() if hasattr(given, "tolist") else given
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise invalid(f"/{name}", "Give at least one value.")
    return items


def read_methods(
    algorithms: Algorithms, objective: object, keep_within_db: object, power_control: bool
) -> list[Method]:
    """The methods to compare: the algorithms, with "optimal" once for each objective, and then its variants."""
    objectives = _read_objectives(objective)
    listed = _read_algorithms(algorithms)
    if objectives != ["max_min"] and Method("optimal") not in listed:
        raise invalid("/objective", "Only optimal has a choice of objective. Add it to the algorithms.")
    methods = []
    for method in listed:
        if method.algorithm == "optimal":
            methods += [method._replace(objective=each) for each in objectives]
        else:
            methods.append(method)
    if power_control:
        methods.append(Method("optimal", power_control=True))
    for decibels in [] if keep_within_db is None else _read_values("keep_within_db", keep_within_db):
        if not 0 <= decibels <= MAX_LEVEL_DB:
            raise invalid("/keep_within_db", f"Expected 0 to {MAX_LEVEL_DB} dB, but found {decibels:g}.")
        methods.append(Method("optimal", keep_within_db=decibels))
    if not methods:
        raise invalid("/algorithms", "Give at least one algorithm.")
    return methods


def _read_objectives(given: object) -> list[Objective]:
    known = {str(objective): objective for objective in OBJECTIVES}
    spellings = dict.fromkeys(str(algorithm_spelling(item)) for item in _one_or_several("objective", given))
    for spelling in spellings:
        if spelling not in known:
            hint = suggestion(spelling, known)
            raise invalid("/objective", f"{quoted(spelling)} is none of {', '.join(known)}.{hint}")
    return [known[spelling] for spelling in spellings]


def _read_algorithms(algorithms: Algorithms) -> list[Method]:
    """A method for each algorithm, each under a name of its own."""
    choices: list[tuple[str | None, AlgorithmChoice]]
    if isinstance(algorithms, Mapping):
        choices = [(str(name), choice) for name, choice in algorithms.items()]
    elif isinstance(algorithms, Iterable) and not isinstance(algorithms, str):
        choices = [(None, choice) for choice in algorithms]
    else:
        choices = [(None, algorithms)]

    by_name: dict[str, Method] = {}
    for name, choice in choices:
        method = _read_method(choice, name)
        is_rule = isinstance(method.algorithm, Rule)
        if is_rule and (method.name in by_name or method.name in ALGORITHMS):
            raise invalid(
                "/algorithms",
                f"The name {quoted(method.name)} is taken. Rename the function, or give a dict of names and functions.",
            )
        by_name[method.name] = method
    return list(by_name.values())


def _read_method(choice: object, name: str | None) -> Method:
    if isinstance(choice, str) and ":" in choice:
        name = name or choice.rpartition(":")[2].strip()
        choice = import_function(choice)
    if callable(choice):
        return Method(Rule(name or name_of(choice), choice))
    if not isinstance(choice, str):
        raise invalid("/algorithms", f"Expected a name or a function, but found {shortened(repr(choice))}.")
    spelling = str(algorithm_spelling(choice))
    for algorithm in ALGORITHMS:
        if algorithm == spelling:
            if name not in (None, choice, algorithm):
                raise invalid("/algorithms", f"Only functions can be renamed. List {algorithm} under its own name.")
            return Method(algorithm)
    hint = suggestion(spelling, ALGORITHMS) or " For a function of your own, write module:function."
    raise invalid("/algorithms", f"{quoted(spelling)} is none of {', '.join(ALGORITHMS)}.{hint}")


def read_sweep(**fields: Any) -> Sweep:
    """A `Sweep` of these fields, or an error for the first that is wrong."""
    try:
        return Sweep.model_validate(fields)
    except ValidationError as error:
        details = error.errors()[0]
        names = [name for name in details["loc"] if name != "channel"]
        raise invalid(f"/{names[0]}" if names else "", details["msg"].removeprefix("Value error, ")) from None
