"""A sweep file: what is fixed, what varies, and how the work is arranged."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..formulas.names import CHANGEABLE
from ..parameters import options, values
from ..parameters.config import beside, read_toml
from ..parameters.inheritance import with_shipped_model
from ..parameters.meanfield import MEANFIELD_NAMES
from ..parameters.model import BY_AXIS, MAY_BE_CONSTANTS, SWEEP_NAMES, dimension_of, for_each_axis
from ..parameters.options import Options, Parameters, canonical, omit, pick, read_options, read_value
from .derived import reader_in_sweeps, without_constants
from .varied import MOST_POINTS, VariedReader, without_repeats

# These change no result, so a later job may change them.
ARRANGEMENTS = ("replicas", "ranks_per_point", "walltime", "checkpoint_every", "balance_every", "balance_threshold")
_PARTS = ("fixed", "vary", "cases")
NAMES = {"meanfield": (*MEANFIELD_NAMES, "walltime"), "particles": SWEEP_NAMES}
# Any other name that a sweep varies is a constant.
CAN_VARY = {kind: {*names} - {*MAY_BE_CONSTANTS} for kind, names in NAMES.items()}


class KnownStart(NamedTuple):
    """A file or folder that points start from, as the sweep first read it."""

    content: str  # a digest of the particles and the model that a file or folder held
    key: str  # what stands for it in the keys and seeds of points
    inherited: Options


@dataclasses.dataclass(frozen=True)
class Study:
    """A sweep's description, with each value read and checked."""

    kind: str
    fixed: Options
    vary: dict[str, list[Any]]
    arrangements: Options
    starts: dict[str, KnownStart] = dataclasses.field(default_factory=dict)  # by path
    records_starts: bool = True  # the first release did not
    callback_every: int | None = None  # None without a callback, and 0 for one at each observation
    cases: list[Options] = dataclasses.field(default_factory=list)
    states_its_order: bool = True  # or else any order_parameter is a shipped model's

    @property
    def dimension(self) -> int:
        """The dimension, which all points share."""
        return dimension_of(self.fixed)

    @property
    def varied_names(self) -> list[str]:
        return list(dict.fromkeys(itertools.chain(*self.cases, self.vary)))

    @property
    def constant_names(self) -> list[str]:
        layers = (self.fixed, *(start.inherited for start in self.starts.values()))
        varied = (name for name in self.varied_names if name not in CAN_VARY[self.kind])
        return list(dict.fromkeys(itertools.chain(*(layer.get("constants", ()) for layer in layers), varied)))

    def values_of(self, name: str, default: object = None) -> list[Any]:
        """List the distinct values of a parameter. `default` stands for points that have none."""
        given = self.vary.get(name) or [(self.fixed | case).get(name, default) for case in self.cases or [{}]]
        return list({str(value): value for value in given if value is not None}.values())

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.cases) or 1, *map(len, self.vary.values())

    def combination(self, index: int) -> Options:
        """Give the varied values of a combination. The cases change slowest, and the last of [vary] fastest."""
        chosen = []
        for name, listed in reversed(self.vary.items()):
            index, place = divmod(index, len(listed))
            chosen.append((name, listed[place]))
        return (self.cases[index] if self.cases else {}) | dict(reversed(chosen))

    def description(self) -> Options:
        """Give all that the points follow from, as a sweep's folder stores it."""
        size = {"vary": self.vary, "replicas": self.arrangements.get("replicas", 1)}
        starts = {path: start._asdict() for path, start in self.starts.items()}
        callback = {} if self.callback_every is None else {"callback_every": self.callback_every}
        cases = {"cases": self.cases} if self.cases else {}
        return {"kind": self.kind, "fixed": self.fixed} | size | {"starts": starts} | callback | cases

    @staticmethod
    def described_by(stored: Parameters) -> "Study":
        starts = {path: KnownStart(**start) for path, start in stored.get("starts", {}).items()}
        given = stored["kind"], stored["fixed"], stored["vary"], {"replicas": stored["replicas"]}
        return Study(*given, starts, "starts" in stored, **pick(stored, ("callback_every", "cases")))

    def covers(self, values: Parameters) -> bool:
        """Tell whether some point has these rates and times."""
        return all(value in self.values_of(name) for name, value in pick(values, (*CHANGEABLE, "radius", "dt")).items())

    def in_keys(self, parameters: Parameters) -> Options:
        """Put a start's key in place of its path, so that keys and seeds do not depend on where it lies."""
        start = self.starts.get(parameters.get("init", ""))
        return {**parameters, "init": start.key} if start else dict(parameters)


def with_constants_by_name(parameters: Parameters) -> Options:
    """Put the constants beside the parameters, as they stand in [vary] and in the table."""
    return omit(parameters, ["constants"]) | parameters.get("constants", {})


def read_study_file(path: Path) -> Options:
    """Read a sweep file, and take the paths of its starts from its folder."""

    def located(name: str, value: object) -> object:
        if isinstance(value, dict) and canonical(name) != "constants":
            return {key: located(key, item) for key, item in value.items()}
        if isinstance(value, list) and canonical(name) in ("cases", "init"):
            return [located(name, item) for item in value]
        return beside(path.absolute(), value) if canonical(name) == "init" else value

    return {name: located(name, value) for name, value in read_toml(path).items()}


def make_study(description: Parameters, changes: Parameters) -> Study:
    """Read and check a sweep. Parameters at the top level count as fixed, and `changes` override the fixed ones."""
    top = options.with_canonical_names(description, ("kind", *_PARTS, *NAMES["meanfield"], *NAMES["particles"]))
    if "kind" not in top:
        raise InputError('a sweep needs kind = "meanfield" or kind = "particles"')
    kind = read_value("kind", top.pop("kind"), values.choice(*NAMES))
    tables = {"fixed": top.pop("fixed", {}), "vary": top.pop("vary", {}), "cases": top.pop("cases", [])}
    for name in ("fixed", "vary"):
        if not isinstance(tables[name], Mapping):
            raise InputError(f"{name} must be a table: [{name}]")
    if not (isinstance(tables["cases"], list | tuple) and all(isinstance(one, Mapping) for one in tables["cases"])):
        raise InputError("cases must be a list of tables, each under [[cases]]")
    layers = [read_options(layer, NAMES[kind], reader_in_sweeps) for layer in (tables["fixed"], top, changes)]
    reader = VariedReader([tables["vary"], *tables["cases"]], NAMES[kind], layers)
    vary, cases = reader.vary(tables["vary"]), reader.cases(tables["cases"])
    # A fixed value may stand in for the cases that give none.
    always_varied = [*vary, *(name for case in cases[:1] for name in case if all(name in other for other in cases))]
    fixed, top, overrides = layers
    for name in (*top, *always_varied):
        if name in fixed or (name in top and name in always_varied):
            raise InputError(f"{name} is given twice; it is either fixed or varied")
    _check_varied(vary, set[str]().union(*cases), with_constants_by_name(overrides))
    declared = (layer.get("constants", ()) for layer in layers)
    options.refuse_as_parameters([*description, *tables["fixed"], *changes], {*vary}.union(*cases, *declared))
    fixed |= top
    if "constants" in fixed and "constants" in overrides:
        overrides["constants"] = fixed["constants"] | overrides["constants"]
    fixed, vary, cases = _in_one_dimension(fixed | overrides, vary, cases)
    states_its_order = "order_parameter" in fixed
    # A varied value takes the place of a shipped model's, and of one in `constants`.
    fixed = omit(without_constants(with_shipped_model(fixed), always_varied), always_varied)
    arrangements = {name: fixed.pop(name) for name in ARRANGEMENTS if name in fixed}
    count = math.prod(map(len, vary.values())) * (len(cases) or 1) * arrangements.get("replicas", 1)
    if count > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points; the limit is {MOST_POINTS:,}")
    study = Study(kind, {"seed": 0} | fixed, vary, arrangements, cases=cases, states_its_order=states_its_order)
    if not all(isinstance(init, str) for init in study.values_of("init")):
        raise InputError("in a sweep, init must be random, aligned, lattice or a path")
    return study


def _in_one_dimension(fixed: Options, vary: Options, cases: list[Options]) -> tuple[Options, Options, list[Options]]:
    """State the dimension if any box implies 3, and spell out each axis, since a stored study has only lists."""
    boxes = [*vary.get("box", ()), *(table.get("box") for table in (fixed, *cases))]
    if any(dimension_of({"box": box}) == 3 for box in boxes):
        fixed = {"dimension": 3} | fixed
    dimension = dimension_of(fixed)
    for name, listed in pick(vary, BY_AXIS).items():
        vary = vary | {name: without_repeats(name, [for_each_axis({name: one}, dimension)[name] for one in listed])}
    return for_each_axis(fixed, dimension), vary, [for_each_axis(case, dimension) for case in cases]


def takes_dt_for_the_step(description: Parameters, changes: Parameters, study: Study) -> bool:
    """Tell whether a key Dt, which could be meant as a diffusion constant, has set the time step."""
    parts = {canonical(key): value or () for key, value in description.items() if canonical(key) in _PARTS}
    tables = (description, changes, parts.get("fixed", ()), parts.get("vary", ()), *parts.get("cases", ()))
    return any("Dt" in table for table in tables) and "Dt" not in study.varied_names


def _check_varied(vary: Collection[str], in_cases: Collection[str], overrides: Collection[str]) -> None:
    for name in (*vary, *in_cases):
        if name in (*ARRANGEMENTS, "seed", "model"):
            advice = "; for several seeds, set replicas" if name == "seed" else ""
            raise InputError(f"{name} cannot be varied{advice}")
        if name in vary and name in in_cases:
            raise InputError(f"{name} is given twice; it is either in [vary] or in [[cases]]")
        if name in overrides:
            place = "[vary]" if name in vary else "[[cases]]"
            raise InputError(f"{name} is varied in this sweep, so one value cannot be set for it; change it in {place}")
