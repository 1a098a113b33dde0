"""The points of a study. A point's key and seed follow from its parameters and its start's content."""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from .layers import check_tile, completed, names_used
from .lengths import LENGTHS, with_lengths
from .meanfield import resolve_meanfield
from .model import make_model
from .options import pick
from .study import Study, with_constants_by_name

_PARTICLE_DEFAULTS: dict[str, Any] = {"init": "random", "burn_in": 0, "observe_every": 10, "angle_bins": 0}
# Watching a point for longer or more closely does not change its path.
_WATCHING = (
    "observe_every",
    "angle_bins",
    "snapshot_every",
    "field_every",
    "field_bins",
    "measure",
    "constants",  # `_physics` puts back those that the path depends on
)
NOT_IN_SEED = (*LENGTHS, *_WATCHING)


class Point(NamedTuple):
    key: str
    parameters: dict[str, Any]  # with the point's own seed
    replica: int
    cost: float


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


def _resolve_particles(study: Study, options: dict[str, Any]) -> tuple[dict[str, Any], float]:
    options = _PARTICLE_DEFAULTS | options
    check_tile(options)
    if (start := study.starts.get(options["init"])) and start.inherited:
        options = completed(options, start.inherited, options["init"])
    options = with_lengths(options)
    model = make_model(options)
    cost = model.n * options["steps"] * (1 + model.density * model.radius**2 / 12)
    return options | model.options() | {"box": list(model.box), "density": model.density}, cost


def _resolve_meanfield(study: Study, options: dict[str, Any]) -> tuple[dict[str, Any], float]:
    asks_for_time = options.keys() & {"time", "steps", "dt", "angle_bins", "perturbation"}
    if options.get("dynamics") != "discrete" and not asks_for_time:
        options = {"scheme": "exact"} | options
    resolved = resolve_meanfield(options)
    return options | resolved, 1.0


def _combinations(study: Study) -> Iterator[dict[str, Any]]:
    for combination in itertools.product(*study.vary.values()):
        yield dict(zip(study.vary, combination, strict=True))


def plan(study: Study, check: Callable[[dict[str, Any]], None] = lambda parameters: None) -> list[Point]:
    """In the table's order: the last varied parameter changes fastest, and the replica faster still.

    `check` may refuse a point that could be described, but not computed.
    """
    resolve = _resolve_particles if study.kind == "particles" else _resolve_meanfield
    points = []
    for varied in _combinations(study):
        try:
            parameters, cost = resolve(study, study.options_at(varied))
            check(parameters)
        except InputError as error:
            place = ", ".join(f"{name} = {value}" for name, value in varied.items())
            raise InputError(f"at {place}: {error}" if varied else str(error)) from None
        keyed = study.in_keys(parameters)
        physics = _physics(keyed)
        for replica in range(study.arrangements.get("replicas", 1)):
            seed = int(_digest(physics, replica)[:16], 16) >> 1
            points.append(Point(_digest(keyed, replica)[:24], parameters | {"seed": seed}, replica, cost))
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
    free = {*study.vary, *(LENGTHS if study.kind == "particles" else ())}
    for name in sorted((now.keys() | before.keys()) - free):
        if before.get(name) != now.get(name):
            old = was.get(name, "varied" if name in stored.vary else "not set")
            new = fixed.get(name, "not set")
            change = f"was {old} in {folder} and is now {new}" + ", which holds another start" * (
                name in before and name == "init"
            )
            raise InputError(f"the fixed parameter {name} {change}; use a new folder, or --overwrite")
