"""Reading what a sweep varies: [vary], and [[cases]]."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulas.names import CHANGEABLE, TEXTS, names_in, normalised
from ..parameters import values
from ..parameters.inheritance import with_shipped_model
from ..parameters.options import (
    OPTIONS,
    canonical,
    pick,
    read_value,
    reader_of,
    require,
    unknown_name,
    with_canonical_names,
)
from .derived import mentioned, reader_in_sweeps

MOST_POINTS = 10**6


def _constants_in(layers: Iterable[Mapping[str, Any]]) -> set[str]:
    """Every name that could be one: those that are given, and those that a formula mentions."""
    names: set[str] = set()
    for layer in map(with_shipped_model, layers):
        names.update(layer.get("constants", ()), mentioned(layer))
        for value in (*pick(layer, TEXTS).values(), *layer.get("constants", {}).values()):
            names |= names_in(value)
    return names


def _texts_in(given: Any) -> list[str]:
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        return [text for one in given for text in _texts_in(one)]
    return [given] if isinstance(given, str) else []


def _constants_of(layers: Iterable[Mapping[str, Any]]) -> set[str]:
    """Find the names that can only be constants: those that are given, and those that a text uses and never assigns."""
    layers = list(layers)
    texts = [text for layer in layers for text in pick(layer, TEXTS).values()]
    assigned = set[str]().union(*(names_in(name) for text in texts for name in re.findall(r"(\w+)\s*=(?!=)", text)))
    used = set[str]().union(*map(names_in, texts))
    return (used - assigned).union(*(layer.get("constants", ()) for layer in layers))


class Varied:
    """A constant stands in these tables by its own name, or in a table `constants`."""

    def __init__(
        self, tables: Iterable[Mapping[str, Any]], known: Collection[str], fixed: list[dict[str, Any]]
    ) -> None:
        texts = {
            text
            for table in tables
            for key, given in table.items()
            if canonical(key) in (*TEXTS, *CHANGEABLE)
            for text in _texts_in(given)
        }
        layers = [*fixed, *({"rule": text} for text in texts)] if "constants" in known else []
        # Parameters may be written in any case, but a formula's own Dt or N is not dt or n.
        self._constants, self._own = _constants_in(layers), _constants_of(layers) - {*known}
        self._known, self._has_a_start = known, any("init" in layer for layer in fixed)

    def _entries(self, table: Mapping[str, Any], place: str) -> Iterator[tuple[str, Any, bool]]:
        """The name, what is given, and whether it is a constant."""
        known = self._known
        for key, given in table.items():
            if canonical(key) == "constants" and "constants" in known:
                if not isinstance(given, Mapping):
                    raise InputError(f"to vary a constant, list its values under its own name in {place}")
                for name in given:
                    if name in known:
                        raise InputError(f"{name} is a parameter, not a constant; list it in {place} itself")
                    yield normalised(name), given[name], True
            elif canonical(key) in known and key not in self._own:
                yield from [(canonical(key), given, False)] * (given is not None)
            elif normalised(key) in self._constants:
                yield normalised(key), given, True
            else:
                advice = f". A constant of the start's formulas goes in {place.replace(']', '.constants]', 1)}"
                raise InputError(
                    unknown_name(key, [*known, *self._constants])
                    + advice * (self._has_a_start and "constants" in known)
                )

    def _once_each(self, table: Mapping[str, Any], place: str) -> list[tuple[str, Any, bool]]:
        entries = list(self._entries(table, place))
        names = [name for name, _, _ in entries]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f"{name} is given twice")
        return entries

    def vary(self, table: Mapping[str, Any]) -> dict[str, list[Any]]:
        return {
            name: _values(name, given, values.constant if is_constant else reader_of(name, self._known))
            for name, given, is_constant in self._once_each(table, "[vary]")
        }

    def _case(self, table: Mapping[str, Any]) -> dict[str, Any]:
        case = {}
        for name, given, is_constant in self._once_each(table, "[cases]"):
            if isinstance(given, list | Mapping) and name not in TEXTS and (is_constant or not OPTIONS[name].is_pair):
                raise InputError(f"{name} takes one value in each of [[cases]]; a list of values belongs in [vary]")
            case[name] = read_value(
                name, given, values.constant if is_constant else reader_in_sweeps(name, self._known)
            )
        return case

    def cases(self, tables: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        cases = list(map(self._case, tables))
        if len({json.dumps(case, sort_keys=True, default=str) for case in cases}) < len(cases):
            raise InputError("two of [[cases]] are the same; to repeat a point, set replicas")
        return cases


def _values(name: str, given: Any, read_one: values.Reader) -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, Mapping):
        given = _range(name, given)
    if not isinstance(given, list | tuple | range) or not 0 < len(given) <= MOST_POINTS:
        raise InputError(f"{name} in [vary] must be a list of values, or {{ start, stop, num }}")
    read = [read_value(name, value, read_one) for value in given]
    if len({value if isinstance(value, float) else str(value) for value in read}) < len(read):
        raise InputError(f"{name} in [vary] has a value twice; to repeat a point, set replicas")
    return read


def _range(name: str, given: Mapping[str, Any]) -> list[float]:
    if "step" in map(canonical, given):
        raise InputError(f"the range of {name} takes num, the number of values, in place of step")
    keys = with_canonical_names(given, ("start", "stop", "num", "spacing"))
    require(keys, ("start", "stop", "num"), f"the range of {name}")
    is_log = read_value(f"{name}.spacing", keys.get("spacing", "linear"), values.choice("linear", "log")) == "log"
    start, stop = (read_value(f"{name}.{end}", keys[end], values.real(positive=is_log)) for end in ("start", "stop"))
    points = (np.geomspace if is_log else np.linspace)(
        start, stop, read_value(f"{name}.num", keys["num"], values.whole(1, MOST_POINTS))
    )
    # Rounded, so that 0.3 in a finer range is the 0.3 that was computed before.
    return [point if point in (start, stop) else float(f"{point:.12g}") for point in points.tolist()]
