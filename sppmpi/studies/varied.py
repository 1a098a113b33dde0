"""Reading what a sweep varies: [vary], and [[cases]]."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..formulas.names import CHANGEABLE, TEXTS, names_in, normalised
from ..parameters import options, values
from ..parameters.inheritance import with_shipped_model
from ..parameters.model import MAY_BE_CONSTANTS
from ..parameters.options import OPTIONS, Options, Parameters, canonical, pick, read_value, reader_of, require
from .derived import names_in_numbers, reader_in_sweeps

MOST_POINTS = 10**6


def _possible_constants(layer: Parameters) -> set[str]:
    """Find every name that could be a constant: those that are given, and those that a formula mentions."""
    constants = layer.get("constants", {})
    return {*constants} | names_in_numbers(layer) | names_in(*pick(layer, TEXTS).values(), *constants.values())


def _certain_constants(layers: Sequence[Parameters]) -> set[str]:
    """Find the names that can only be constants: those that are given, and those that a text uses and never assigns."""
    texts = [text for layer in layers for text in pick(layer, TEXTS).values()]
    assigned = names_in(*(name for text in texts for name in re.findall(r"(\w+)\s*=(?!=)", text)))
    return (names_in(*texts) - assigned).union(*(layer.get("constants", ()) for layer in layers))


def _texts_in(given: object) -> list[str]:
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        return [text for one in given for text in _texts_in(one)]
    return [given] if isinstance(given, str) else []


class VariedReader:
    """A reader of [vary] and [[cases]]. A constant stands in them by its own name, or in a table `constants`."""

    def __init__(self, tables: Iterable[Parameters], known: Collection[str], fixed: Sequence[Parameters]) -> None:
        formulas = [table[key] for table in tables for key in table if canonical(key) in (*TEXTS, *CHANGEABLE)]
        layers = [*fixed, *({"rule": text} for text in set(_texts_in(formulas)))] if "constants" in known else []
        self._possible = set[str]().union(*(_possible_constants(with_shipped_model(layer)) for layer in layers))
        # Parameters may be written in any case, but a formula's own Dt or N is not dt or n.
        self._certain = _certain_constants(layers) - {*known}
        self._known, self._has_a_start = known, "constants" in known and any("init" in layer for layer in fixed)

    def _entries(self, table: Parameters, place: str) -> list[tuple[str, object, bool]]:
        """List the name of each entry, what is given for it, and whether it is a constant."""
        known, entries = self._known, []
        for key, given in table.items():
            if canonical(key) == "constants" and "constants" in known:
                if not isinstance(given, Mapping):
                    raise InputError(f"to vary a constant, list its values under its own name in {place}")
                if misplaced := [name for name in given if name in known and name not in MAY_BE_CONSTANTS]:
                    raise InputError(f"{misplaced[0]} is a parameter, not a constant; list it in {place} itself")
                entries += [(normalised(name), given[name], True) for name in given]
            elif canonical(key) in MAY_BE_CONSTANTS and normalised(key) not in self._possible:
                raise InputError(f"{key} cannot be varied; put it in [fixed], and make a sweep for each value")
            elif canonical(key) in known and key not in self._certain and canonical(key) not in MAY_BE_CONSTANTS:
                entries += [] if given is None else [(canonical(key), given, False)]
            elif normalised(key) in self._possible:
                entries.append((normalised(key), given, True))
            else:
                problem = options.unknown_name(key, [*known, *self._possible])
                advice = f"A constant of the start's formulas goes in {place.replace(']', '.constants]', 1)}"
                raise InputError(f"{problem}. {advice}" if self._has_a_start else problem)
        names = [name for name, _, _ in entries]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} is given twice")
        return entries

    def vary(self, table: Parameters) -> Options:
        return {
            name: _values(name, given, values.constant if is_constant else reader_of(name, self._known))
            for name, given, is_constant in self._entries(table, "[vary]")
        }

    def _value_in_a_case(self, name: str, given: object, is_constant: bool) -> object:
        if isinstance(given, list | Mapping) and name not in TEXTS and (is_constant or not OPTIONS[name].is_pair):
            raise InputError(f"{name} takes one value in each of [[cases]]; a list of values belongs in [vary]")
        return read_value(name, given, values.constant if is_constant else reader_in_sweeps(name, self._known))

    def cases(self, tables: Iterable[Parameters]) -> list[Options]:
        entries = (self._entries(table, "[cases]") for table in tables)
        cases = [{entry[0]: self._value_in_a_case(*entry) for entry in case} for case in entries]
        if len({json.dumps(case, sort_keys=True, default=str) for case in cases}) < len(cases):
            raise InputError("two of [[cases]] are the same; to repeat a point, set replicas")
        return cases


def _values(name: str, given: object, read_one: values.Reader) -> list[object]:
    given = _range(name, given) if isinstance(given, Mapping) else values.without_numpy(given)
    if not isinstance(given, list | tuple | range) or not 0 < len(given) <= MOST_POINTS:
        raise InputError(f"{name} in [vary] must be a list of values, or {{ start, stop, num }}")
    return without_repeats(name, [read_value(name, value, read_one) for value in given])


def without_repeats(name: str, read: list[object]) -> list[object]:
    if len({value if isinstance(value, float) else str(value) for value in read}) < len(read):
        raise InputError(f"{name} in [vary] has a value twice; to repeat a point, set replicas")
    return read


def _range(name: str, given: Parameters) -> list[float]:
    if "step" in map(canonical, given):
        raise InputError(f"the range of {name} takes num, the number of values, in place of step")
    keys = options.with_canonical_names(given, ("start", "stop", "num", "spacing"))
    require(keys, ("start", "stop", "num"), f"the range of {name}")
    is_log = read_value(f"{name}.spacing", keys.get("spacing", "linear"), values.choice("linear", "log")) == "log"
    start, stop = (read_value(f"{name}.{end}", keys[end], values.real(positive=is_log)) for end in ("start", "stop"))
    count = read_value(f"{name}.num", keys["num"], values.whole(1, MOST_POINTS))
    points = (np.geomspace if is_log else np.linspace)(start, stop, count)
    # They are rounded, so that 0.3 in a finer range is the 0.3 that was computed before.
    return [point if point in (start, stop) else float(f"{point:.12g}") for point in points.tolist()]
