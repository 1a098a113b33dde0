"""A sweep file: what is fixed, what varies, and how the work is arranged."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..parameters import values
from ..parameters.config import beside, read_toml
from ..parameters.inheritance import with_shipped_model
from ..parameters.meanfield import MEANFIELD_NAMES
from ..parameters.model import SWEEP_NAMES
from ..parameters.options import canonical, read_value, refuse_as_parameters, with_canonical_names
from .derived import reader_in_sweeps
from .varied import MOST_POINTS, Varied

# These change no result, so a later job may change them.
ARRANGEMENTS = ("replicas", "ranks_per_point", "walltime", "checkpoint_every", "balance_every", "balance_threshold")
_PARTS = ("fixed", "vary", "cases")
NAMES = {
    "meanfield": (*MEANFIELD_NAMES, "walltime"),
    "particles": SWEEP_NAMES,
}


class KnownStart(NamedTuple):
    content: str  # a digest of the particles and the model that a file or folder held
    key: str  # what stands for it in the keys and seeds of points
    inherited: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Study:
    kind: str
    fixed: dict[str, Any]
    vary: dict[str, list[Any]]
    arrangements: dict[str, Any]
    starts: dict[str, KnownStart] = dataclasses.field(default_factory=dict)  # by path
    records_starts: bool = True  # the first release did not
    callback_every: int | None = None  # None without a callback, and 0 for one at each observation
    cases: list[dict[str, Any]] = dataclasses.field(default_factory=list)

    @property
    def varied_names(self) -> list[str]:
        return list(dict.fromkeys(itertools.chain(*self.cases, self.vary)))

    @property
    def constant_names(self) -> list[str]:
        layers = (self.fixed, *(start.inherited for start in self.starts.values()))
        varied = (name for name in self.varied_names if name not in NAMES[self.kind])
        return list(dict.fromkeys(itertools.chain(*(layer.get("constants", ()) for layer in layers), varied)))

    def values_of(self, name: str, default: Any = None) -> list[Any]:
        """All that are given for it. `default` stands for points that have none."""
        given = self.vary.get(name) or [(self.fixed | case).get(name, default) for case in self.cases or [{}]]
        return list({str(value): value for value in given if value is not None}.values())

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.cases) or 1, *map(len, self.vary.values())

    def combination(self, index: int) -> dict[str, Any]:
        """In the table's order: the cases change slowest, and the last of [vary] fastest."""
        chosen = []
        for name, listed in reversed(self.vary.items()):
            index, place = divmod(index, len(listed))
            chosen.append((name, listed[place]))
        return (self.cases[index] if self.cases else {}) | dict(reversed(chosen))

    def options_at(self, varied: Mapping[str, Any]) -> dict[str, Any]:
        constants = {name: value for name, value in varied.items() if name not in NAMES[self.kind]}
        options = self.fixed | {name: value for name, value in varied.items() if name not in constants}
        return options | ({"constants": self.fixed.get("constants", {}) | constants} if constants else {})

    def description(self) -> dict[str, Any]:
        """What a sweep's folder stores: all that its points follow from."""
        size = {"vary": self.vary, "replicas": self.arrangements.get("replicas", 1)}
        starts = {path: start._asdict() for path, start in self.starts.items()}
        callback = {} if self.callback_every is None else {"callback_every": self.callback_every}
        cases = {"cases": self.cases} if self.cases else {}
        return {"kind": self.kind, "fixed": self.fixed} | size | {"starts": starts} | callback | cases

    @staticmethod
    def described_by(stored: Mapping[str, Any]) -> "Study":
        starts = {path: KnownStart(**start) for path, start in stored.get("starts", {}).items()}
        arrangements = {"replicas": stored["replicas"]}
        known = stored["kind"], stored["fixed"], stored["vary"]
        return Study(
            *known, arrangements, starts, "starts" in stored, stored.get("callback_every"), stored.get("cases", [])
        )

    def covers(self, values: Mapping[str, Any]) -> bool:
        """Whether some point has these rates and times."""
        rates = values.keys() & {"eta", "gamma", "diffusion", "speed", "radius", "dt"}
        return all(values[name] in self.values_of(name) for name in rates)

    def in_keys(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters with a start's key in place of its path."""
        start = self.starts.get(parameters.get("init", ""))
        return {**parameters, "init": start.key} if start else dict(parameters)


def with_constants_by_name(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """As they stand in [vary] and in the table."""
    return {name: value for name, value in parameters.items() if name != "constants"} | parameters.get("constants", {})


def read_study_file(path: Path) -> dict[str, Any]:
    def located(name: str, value: Any) -> Any:
        if isinstance(value, dict) and canonical(name) != "constants":
            return {key: located(key, item) for key, item in value.items()}
        if canonical(name) == "cases" and isinstance(value, list):
            return [located("", case) for case in value]
        if canonical(name) != "init":
            return value
        path_beside = path.absolute()
        return [beside(path_beside, item) for item in value] if isinstance(value, list) else beside(path_beside, value)

    located_table: dict[str, Any] = located("", read_toml(path))
    return located_table


def make_study(description: Mapping[str, Any], changes: Mapping[str, Any]) -> Study:
    """Parameters at the top level count as fixed. `changes` override the fixed ones."""
    top = with_canonical_names(description, ("kind", *_PARTS, *NAMES["meanfield"], *NAMES["particles"]))
    if "kind" not in top:
        raise InputError('a sweep needs kind = "meanfield" or kind = "particles"')
    kind = read_value("kind", top.pop("kind"), values.choice(*NAMES))
    tables = {name: top.pop(name, {}) for name in ("fixed", "vary")}
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            raise InputError(f"{name} must be a table: [{name}]")
    tables["cases"] = top.pop("cases", [])
    if not (isinstance(tables["cases"], list | tuple) and all(isinstance(one, Mapping) for one in tables["cases"])):
        raise InputError("cases must be a list of tables, each under [[cases]]")
    fixed, loose, overrides = (_read_fixed(layer, NAMES[kind]) for layer in (tables["fixed"], top, changes))
    varied = Varied([tables["vary"], *tables["cases"]], NAMES[kind], [fixed, loose, overrides])
    vary, cases = varied.vary(tables["vary"]), varied.cases(tables["cases"])
    _refuse_twice(fixed, loose, overrides, vary, cases)
    declared = (layer.get("constants", ()) for layer in (fixed, loose, overrides))
    refuse_as_parameters([*description, *tables["fixed"], *changes], {*vary}.union(*cases, *declared))
    fixed |= loose
    if "constants" in fixed and "constants" in overrides:
        overrides["constants"] = fixed["constants"] | overrides["constants"]
    fixed = _without(with_shipped_model(fixed | overrides), {*vary, *_in_every(cases)})
    arrangements = {name: fixed.pop(name) for name in ARRANGEMENTS if name in fixed}
    count = math.prod(map(len, vary.values())) * (len(cases) or 1) * arrangements.get("replicas", 1)
    if count > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points; the limit is {MOST_POINTS:,}")
    study = Study(kind, {"seed": 0} | fixed, vary, arrangements, cases=cases)
    if not all(isinstance(init, str) for init in study.values_of("init")):
        raise InputError("in a sweep, init must be random, aligned or a path")
    return study


def takes_dt_for_the_step(description: Mapping[str, Any], changes: Mapping[str, Any], study: Study) -> bool:
    """Tell whether a key Dt, which could be meant as a diffusion constant, has set the time step."""
    parts = {canonical(key): value or () for key, value in description.items() if canonical(key) in _PARTS}
    tables = (description, changes, parts.get("fixed", ()), parts.get("vary", ()), *parts.get("cases", ()))
    return any("Dt" in table for table in tables) and "Dt" not in study.varied_names


def _read_fixed(given: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    named = with_canonical_names(given, known)
    return {name: read_value(name, value, reader_in_sweeps(name, known)) for name, value in named.items()}


def _in_every(cases: Sequence[Mapping[str, Any]]) -> set[str]:
    return {name for name in (cases[0] if cases else ()) if all(name in case for case in cases)}


def _refuse_twice(
    fixed: Mapping[str, Any],
    loose: Mapping[str, Any],
    overrides: Mapping[str, Any],
    vary: Collection[str],
    cases: Sequence[Mapping[str, Any]],
) -> None:
    """A fixed value may stand in for the cases that give none."""
    in_cases = {name for case in cases for name in case}
    for name in (*loose, *vary, *_in_every(cases)):
        if name in fixed or (name in loose and name in (*vary, *_in_every(cases))):
            raise InputError(f"{name} is given twice; it is either fixed or varied")
    for name in (*vary, *in_cases):
        if name in (*ARRANGEMENTS, "seed", "model"):
            raise InputError(f"{name} cannot be varied" + "; for several seeds, set replicas" * (name == "seed"))
        if name in vary and name in in_cases:
            raise InputError(f"{name} is given twice; it is either in [vary] or in [[cases]]")
        if name in with_constants_by_name(overrides):
            place = "[vary]" if name in vary else "[[cases]]"
            raise InputError(f"{name} is varied in this sweep, so one value cannot be set for it; change it in {place}")


def _without(fixed: Mapping[str, Any], varied: Collection[str]) -> dict[str, Any]:
    """A varied value takes the place of a shipped model's, and of one in `constants`."""
    kept = {name: value for name, value in fixed.items() if name not in (*varied, "constants")}
    constants = {name: value for name, value in fixed.get("constants", {}).items() if name not in varied}
    return kept | ({"constants": constants} if constants else {})
