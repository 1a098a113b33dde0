"""The points of a study. A point's key and seed follow from its parameters and its start's content."""

import functools
import hashlib
import json
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.state.box import UNIT_BALL
from ..errors import InputError
from ..formulas.names import names_in
from ..model import Model
from ..parameters.inheritance import check_tile, completed, names_used
from ..parameters.meanfield import resolve_meanfield
from ..parameters.measurements import refuse_taken_names, with_intervals
from ..parameters.model import MAY_BE_CONSTANTS, PARTICLE_NAMES, default_dt, dimension_of, make_model, without_defaults
from ..parameters.options import Options, Parameters, omit, pick, with_values
from ..parameters.schedule import CHANGEABLE_ON_RESUME, SCHEDULE_NAMES, with_angle_bins
from .derived import NUMBERS, SIZES, names_in_numbers, split_off_helpers, with_derived_numbers
from .lengths import LENGTHS, with_lengths
from .spot_checks import spot_checks
from .study import CAN_VARY, Study, with_constants_by_name

_PARTICLE_DEFAULTS: Options = {"init": "random", "burn_in": 0, "observe_every": 10, "angle_bins": 0}
# Watching a point more closely does not change its trajectory. `_physics` puts back the constants that do.
_WATCHING = (*(name for name in SCHEDULE_NAMES if name not in CHANGEABLE_ON_RESUME), "measure", "constants")
_AVERAGING = (*LENGTHS, "order_parameter")  # a later job may change these
NOT_IN_SEED = (*_AVERAGING, *_WATCHING)
MOST_AT_ONCE = 10**4  # combinations that a rank resolves before the work begins: about a second's worth
Check = Callable[[Options], None]  # it may refuse a point that can be described, but not computed


class Point(NamedTuple):
    """One row of a sweep: a replica of one combination of values."""

    key: str
    parameters: Options  # with the point's own seed
    replica: int
    cost: float
    problem: str = ""  # why it cannot be computed, if that was not seen before the work began


def options_for_a_run(parameters: Parameters) -> Options:
    """Pick what a point's run takes. Its box tells the dimension, and a number under a newer name is a constant."""
    numbers = [name for name in MAY_BE_CONSTANTS if not isinstance(parameters.get(name), str)]
    return omit(pick(parameters, PARTICLE_NAMES), numbers)


def _digest(parameters: Parameters, replica: int) -> str:
    return hashlib.sha256(json.dumps([parameters, replica], sort_keys=True).encode()).hexdigest()


def trajectory_key(parameters: Parameters) -> str:
    """Give a key that runs share if they differ only in their lengths, so that one is the beginning of the other."""
    watching = {name: value for name, value in pick(parameters, _WATCHING).items() if value}
    return _digest(watching, parameters["seed"])[:24]


def _physics(parameters: Parameters) -> Options:
    """Pick the parameters and constants that the trajectory depends on. The seed follows from these."""
    used = names_used(parameters, ("setup", "rule")) if "constants" in parameters else ()
    return omit(parameters, NOT_IN_SEED) | pick(parameters.get("constants", {}), used)


def step_cost(model: Model) -> float:
    """Estimate the time of a step, in units of that for one particle without neighbours."""
    if model.neighbours:
        return 200 + model.n * (1.5 + model.neighbours / 6 + model.neighbours**2 / 200)
    reach = UNIT_BALL[model.dimension] / UNIT_BALL[2] * model.radius**model.dimension
    return 100 + model.n * (1 + model.density * reach / 12)


def _resolve_particles(study: Study, options: Options) -> tuple[Options, float, Options]:
    """Give a point's parameters, its cost, and the constants that only the sweep's own formulas use."""
    options, used_by_sizes = with_derived_numbers(_PARTICLE_DEFAULTS | options, has_ramps=True, only=SIZES)
    check_tile(options)
    if (start := study.starts.get(options["init"])) and start.inherited:
        if dimension_of(start.inherited) > study.dimension:
            raise InputError(f"the start {options['init']} has three dimensions, so the sweep needs dimension = 3")
        options = completed(options, start.inherited, options["init"])
    defaults = {"speed": Model.speed, "radius": Model.radius, "dt": default_dt(options)}
    options, used = with_derived_numbers(options, has_ramps=True, defaults=defaults)
    options, helpers = split_off_helpers(with_lengths(options), used | used_by_sizes)
    model = make_model(options)
    options = with_intervals(with_angle_bins(options, model.dimension), model.n)
    refuse_taken_names(options, model.formulas.measure.names if model.measure else ())
    parameters = without_defaults(options) | model.options() | {"box": list(model.box), "density": model.density}
    return parameters, options["steps"] * step_cost(model), helpers


def _resolve(study: Study, index: int) -> tuple[Options, Options, float]:
    """Give a combination's parameters for the table, those that its seed follows from, and its cost."""
    varied = study.combination(index)
    options = with_values(study.fixed, varied, constants=omit(varied, CAN_VARY[study.kind]))
    if study.kind == "particles":
        parameters, cost, helpers = _resolve_particles(study, options)
    else:
        options, _ = with_derived_numbers(without_defaults(options), has_ramps=False)
        asks_for_time = options.keys() & {"time", "steps", "dt", "angle_bins", "perturbation"}
        if options.get("dynamics") != "discrete" and not asks_for_time:
            options = {"scheme": "exact"} | options
        parameters, cost, helpers = options | resolve_meanfield(options), 1.0, {}
    if study.dimension == 2:
        parameters = omit(parameters, ["dimension"])  # Stating the default changes no key.
    return parameters | pick(helpers, varied), _physics(study.in_keys(parameters)), cost


class Plan:
    """The points in the table's order, in which the replica changes fastest. Each is worked out on demand."""

    def __init__(self, study: Study) -> None:
        self._study, self._replicas = study, int(study.arrangements.get("replicas", 1))
        remembered = MOST_AT_ONCE if math.prod(study.shape) <= MOST_AT_ONCE else 16
        self._combination = functools.lru_cache(remembered)(functools.partial(_resolve, study))

    def __len__(self) -> int:
        return math.prod(self._study.shape) * self._replicas

    def __iter__(self) -> Iterator[Point]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, row: int) -> Point:
        index, replica = divmod(row, self._replicas)
        try:
            parameters, physics, cost = self._combination(index)
        except InputError as error:
            return self._unresolved(index, replica, str(error))
        seed = int(_digest(physics, replica)[:16], 16) >> 1
        return Point(_digest(self._study.in_keys(parameters), replica)[:24], parameters | {"seed": seed}, replica, cost)

    def _unresolved(self, index: int, replica: int, problem: str) -> Point:
        """Make the point of a refused combination, from its given numbers and the choices that all points share."""
        study, first = self._study, self._combination(0)[0]
        given = study.fixed | study.combination(index)
        shared = omit(first, (*NUMBERS, *study.varied_names, "constants"))
        flat = with_constants_by_name(given)
        texts = [name for name, value in flat.items() if np.asarray(value).dtype.kind == "U"]
        plain = omit(flat, [name for name in texts if not isinstance(first.get(name), str)])
        return Point(_digest(given, replica)[:24], shared | plain | {"seed": 0}, replica, 0.0, problem)

    def spot_checks(self, ranks: int) -> NDArray[np.int64]:
        """Choose the combinations that so many ranks can check in a moment: all of them, unless the sweep is huge."""
        return spot_checks([self._study.cases or [{}], *self._study.vary.values()], ranks * MOST_AT_ONCE)

    def check(self, combinations: Iterable[int], check: Check = lambda parameters: None) -> list[str]:
        """Check these combinations. Give their keys if there are cases, since only those can come to the same point."""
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
        """Estimate each row's cost from the axes that bear on it. If those have too many values, all count as equal."""
        study, bearing = self._study, {*SIZES, "radius", "neighbours", "steps", "init"}
        for given in (study.fixed, *study.cases):
            bearing |= names_in_numbers(given) | names_in(*given.get("constants", {}).values())
        lengths = [study.shape[0], *(len(values) if name in bearing else 1 for name, values in study.vary.items())]
        if study.kind != "particles" or math.prod(lengths) > MOST_AT_ONCE:
            return np.ones(len(self))
        indices = np.ravel_multi_index(tuple(np.indices(lengths)), study.shape)
        costs = np.reshape([self[index * self._replicas].cost for index in indices.ravel().tolist()], lengths)
        return np.repeat(np.broadcast_to(costs, study.shape).ravel(), self._replicas)


def refuse_equal_cases(keys: list[str]) -> None:
    if len(set(keys)) < len(keys):
        raise InputError("two of [[cases]] come to the same parameters; to repeat a point, set replicas")


def plan(study: Study) -> Plan:
    """Make the plan of a study and check it, on one rank."""
    points = Plan(study)
    refuse_equal_cases(points.check(points.spot_checks(1).tolist()))
    return points


def check_same_study(study: Study, stored: Study, folder: object) -> None:
    """Refuse every change to a stored sweep but new values, new lengths, and a fixed parameter that begins to vary."""
    if stored.kind != study.kind:
        raise InputError(f"{folder} holds a {stored.kind} sweep, not a {study.kind} one")
    if stored.callback_every != study.callback_every:
        how = "no callback" if stored.callback_every is None else "a callback"
        how += f" and every = {stored.callback_every}" if stored.callback_every else ""
        raise InputError(f"{folder} was begun with {how}, so sppmpi.sweep must go on in the same way")
    was, fixed = with_constants_by_name(stored.fixed), with_constants_by_name(study.fixed)
    before, now = json.loads(json.dumps([stored.in_keys(was), study.in_keys(fixed)]))
    free = ({*study.varied_names} - fixed.keys()).union(_AVERAGING if study.kind == "particles" else ())
    for name in sorted((now.keys() | before.keys()) - free):
        if before.get(name) != now.get(name):
            old = was.get(name, "varied" if name in stored.varied_names else "not set")
            change = f"was {old} in {folder} and is now {fixed.get(name, 'not set')}"
            change += ", which holds another start" if name == "init" and name in before else ""
            raise InputError(f"the fixed parameter {name} {change}; use a new folder, or --overwrite")


def changed_with_the_lengths(study: Study, stored: Study) -> str | None:
    """Name a parameter of the model whose formula uses a length that has changed, if there is one."""
    fixed = with_constants_by_name(study.fixed)
    changed = {name for name in LENGTHS if fixed.get(name) != stored.fixed.get(name)}
    in_the_model = omit(fixed, (*NOT_IN_SEED, "init", "rule", "setup"))
    return next((name for name in in_the_model if names_in(fixed[name]) & changed), None)
