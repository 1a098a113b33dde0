"""The points of a study. A point's key and seed follow from its parameters and its start's content."""

import functools
import hashlib
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..formulas.names import names_in
from ..model import Model
from ..parameters.inheritance import check_tile, completed, names_used
from ..parameters.meanfield import resolve_meanfield
from ..parameters.measurements import MEASURING, refuse_taken_names, with_intervals
from ..parameters.model import default_dt, make_model, without_defaults
from ..parameters.options import pick
from .derived import NUMBERS, SIZES, followed, mentioned, split_off_helpers
from .lengths import LENGTHS, with_lengths
from .spot_checks import suspects
from .study import Study, with_constants_by_name

_PARTICLE_DEFAULTS: dict[str, Any] = {"init": "random", "burn_in": 0, "observe_every": 10, "angle_bins": 0}
# Watching a point for longer or more closely does not change its path.
_WATCHING = (
    "observe_every",
    "angle_bins",
    "snapshot_every",
    "field_every",
    "field_bins",
    *MEASURING,
    "measure",
    "constants",  # `_physics` puts back those that the path depends on
)
NOT_IN_SEED = (*LENGTHS, *_WATCHING)
MOST_AT_ONCE = 10**4  # combinations that a rank resolves before the work begins: about a second's worth
Check = Callable[[dict[str, Any]], None]  # it may refuse a point that can be described, but not computed


class Point(NamedTuple):
    key: str
    parameters: dict[str, Any]  # with the point's own seed
    replica: int
    cost: float
    problem: str = ""  # why it cannot be computed, if that was not seen before the work began


def _digest(parameters: Mapping[str, Any], replica: int) -> str:
    return hashlib.sha256(json.dumps([parameters, replica], sort_keys=True).encode()).hexdigest()


def line_of(parameters: Mapping[str, Any]) -> str:
    """Equal for runs that differ only in their lengths, so that one is the beginning of the other."""
    watching = {name: value for name, value in pick(parameters, _WATCHING).items() if value}
    return _digest(watching, parameters["seed"])[:24]


def _physics(parameters: Mapping[str, Any]) -> dict[str, Any]:
    physics = {name: value for name, value in parameters.items() if name not in NOT_IN_SEED}
    if "constants" in parameters:
        physics |= pick(parameters["constants"], names_used(parameters, ("setup", "rule")))
    return physics


def step_cost(model: Model) -> float:
    """In the time of a particle without neighbours. A step's fixed part equals that of about a hundred."""
    if model.neighbours:
        return 200 + model.n * (1.5 + model.neighbours / 6 + model.neighbours**2 / 200)
    return 100 + model.n * (1 + model.density * model.radius**2 / 12)


class _Resolved(NamedTuple):
    parameters: dict[str, Any]
    cost: float
    helpers: dict[str, Any] = {}  # constants that only the sweep's own formulas use


def _resolve_particles(study: Study, options: dict[str, Any]) -> _Resolved:
    options, used_by_sizes = followed(_PARTICLE_DEFAULTS | options, True, SIZES)
    check_tile(options)
    if (start := study.starts.get(options["init"])) and start.inherited:
        options = completed(options, start.inherited, options["init"])
    defaults = {"speed": Model.speed, "radius": Model.radius, "dt": default_dt(options)}
    options, used = followed(options, True, defaults=defaults)
    options, helpers = split_off_helpers(with_lengths(options), used | used_by_sizes)
    model = make_model(options)
    options = with_intervals(options, model.n)
    refuse_taken_names(options, model.formulas.measure.names if model.measure else ())
    cost = options["steps"] * step_cost(model)
    return _Resolved(
        without_defaults(options) | model.options() | {"box": list(model.box), "density": model.density}, cost, helpers
    )


def _resolve_meanfield(study: Study, options: dict[str, Any]) -> _Resolved:
    options, _ = followed(without_defaults(options), False)
    asks_for_time = options.keys() & {"time", "steps", "dt", "angle_bins", "perturbation"}
    if options.get("dynamics") != "discrete" and not asks_for_time:
        options = {"scheme": "exact"} | options
    resolved = resolve_meanfield(options)
    return _Resolved(options | resolved, 1.0)


class Plan:
    """The points in the table's order, in which the replica changes fastest. Each is worked out on demand."""

    def __init__(self, study: Study) -> None:
        self._study, self._replicas = study, int(study.arrangements.get("replicas", 1))
        self._resolve = _resolve_particles if study.kind == "particles" else _resolve_meanfield
        remembered = MOST_AT_ONCE if math.prod(study.shape) <= MOST_AT_ONCE else 16
        self._combination = functools.lru_cache(remembered)(self._work_out)

    def __len__(self) -> int:
        return math.prod(self._study.shape) * self._replicas

    def __iter__(self) -> Iterator[Point]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, row: int) -> Point:
        index, replica = divmod(row, self._replicas)
        try:
            parameters, physics, keyed, cost = self._combination(index)
        except InputError as error:
            return self._unresolved(index, replica, str(error))
        seed = int(_digest(physics, replica)[:16], 16) >> 1
        return Point(_digest(keyed, replica)[:24], parameters | {"seed": seed}, replica, cost)

    def _work_out(self, index: int) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any], float]:
        study, varied = self._study, self._study.combination(index)
        parameters, cost, helpers = self._resolve(study, study.options_at(varied))
        physics = _physics(study.in_keys(parameters))
        parameters |= pick(helpers, varied)  # for the table
        return parameters, physics, study.in_keys(parameters), cost

    def _unresolved(self, index: int, replica: int, problem: str) -> Point:
        """Its row has the numbers that were given, and the choices that all points share."""
        study, first = self._study, self._combination(0)[0]
        given = study.fixed | study.combination(index)
        shared = {
            name: value for name, value in first.items() if name not in (*NUMBERS, *study.varied_names, "constants")
        }
        plain = {
            name: value
            for name, value in with_constants_by_name(given).items()
            if np.asarray(value).dtype.kind != "U" or isinstance(first.get(name), str)
        }
        return Point(_digest(given, replica)[:24], shared | plain | {"seed": 0}, replica, 0.0, problem)

    def suspects(self, ranks: int) -> NDArray[np.int64]:
        """The combinations that so many ranks can check in a moment. In all but huge sweeps, that is every one."""
        return suspects([self._study.cases or [{}], *self._study.vary.values()], ranks * MOST_AT_ONCE)

    def check(self, combinations: Iterable[int], check: Check = lambda parameters: None) -> list[str]:
        """Returns their keys, if there are cases: only those can come to the same point."""
        keys = []
        for index in combinations:
            try:
                check(self._combination(index)[0])
            except InputError as error:
                place = ", ".join(f"{name} = {value}" for name, value in self._study.combination(index).items())
                raise InputError(f"at {place}: {error}" if place else str(error)) from None
            keys += [self[index * self._replicas].key] if self._study.cases else []
        return keys

    def costs(self) -> NDArray[np.float64]:
        """Of each row. Only the axes that bear on them are gone through; if those are too many, all count as equal."""
        study, bearing = self._study, {*SIZES, "radius", "neighbours", "steps", "init"}
        for given in (study.fixed, *study.cases):
            bearing |= mentioned(given).union(*map(names_in, given.get("constants", {}).values()))
        lengths = [study.shape[0], *(len(values) if name in bearing else 1 for name, values in study.vary.items())]
        if study.kind != "particles" or math.prod(lengths) > MOST_AT_ONCE:
            return np.ones(len(self))
        indices = np.ravel_multi_index(tuple(np.indices(lengths)), study.shape)
        costs = np.reshape([self[index * self._replicas].cost for index in indices.ravel().tolist()], lengths)
        return np.repeat(np.broadcast_to(costs, study.shape).ravel(), self._replicas)


def refuse_twins(keys: list[str]) -> None:
    if len(set(keys)) < len(keys):
        raise InputError("two of [[cases]] come to the same parameters; to repeat a point, set replicas")


def plan(study: Study) -> Plan:
    """Checked, by one rank."""
    points = Plan(study)
    refuse_twins(points.check(points.suspects(1).tolist()))
    return points


def check_same_study(study: Study, stored: Study, folder: object) -> None:
    """Values may be added, lengths may change, and a fixed parameter may begin to vary. Nothing else may change."""
    if stored.kind != study.kind:
        raise InputError(f"{folder} holds a {stored.kind} sweep, not a {study.kind} one")
    if stored.callback_every != study.callback_every:
        how = "no callback" if stored.callback_every is None else "a callback"
        how += f" and every = {stored.callback_every}" if stored.callback_every else ""
        raise InputError(f"{folder} was begun with {how}, so sppmpi.sweep must go on in the same way")
    was, fixed = with_constants_by_name(stored.fixed), with_constants_by_name(study.fixed)
    before, now = json.loads(json.dumps([stored.in_keys(was), study.in_keys(fixed)]))
    free = {
        *(name for name in study.varied_names if name not in fixed),
        *(LENGTHS if study.kind == "particles" else ()),
    }
    for name in sorted((now.keys() | before.keys()) - free):
        if before.get(name) != now.get(name):
            old = was.get(name, "varied" if name in stored.varied_names else "not set")
            new = fixed.get(name, "not set")
            change = f"was {old} in {folder} and is now {new}" + ", which holds another start" * (
                name in before and name == "init"
            )
            raise InputError(f"the fixed parameter {name} {change}; use a new folder, or --overwrite")


def changed_with_the_lengths(study: Study, stored: Study) -> str | None:
    """A part of the model that follows a length which is not what it was."""
    fixed = with_constants_by_name(study.fixed)
    changed = {name for name in LENGTHS if fixed.get(name) != stored.fixed.get(name)}
    in_the_model = (name for name in fixed if name not in NOT_IN_SEED and name not in ("init", "rule", "setup"))
    return next((name for name in in_the_model if names_in(fixed[name]) & changed), None)
