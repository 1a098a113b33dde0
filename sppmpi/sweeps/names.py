"""The names that a sweep's constants and observables cannot have, since they become columns beside these."""

import dataclasses
from collections.abc import Collection

from ..analysis.statistics import Statistics
from ..errors import InputError
from ..formulas.names import ORDER_PARAMETERS
from ..measurements.registry import PICTURES
from ..parameters.model import BY_AXIS, MAY_BE_CONSTANTS, SWEEP_NAMES, axis_columns

_STATISTICS = [field.name for field in dataclasses.fields(Statistics) if field.repr]
_IN_THE_TABLE = {*SWEEP_NAMES, *ORDER_PARAMETERS, *_STATISTICS} - {*MAY_BE_CONSTANTS}
_IN_THE_TABLE |= {"replica", "case", "key", "status", "reason", "state_hash", "last_change"}
_IN_POINTS = {"size", "row"}
_IN_THE_ANALYSIS = _IN_POINTS | {column for picture in PICTURES for column in picture.columns()}
_IN_THE_ANALYSIS |= {"next_size", "from_size", "to_size", "at", "evidence", "free", "critical", "exponent", "amplitude"}
_IN_THE_ANALYSIS |= {"misfit", "points", "beta_over_nu", "gamma_over_nu", "one_over_nu", "index", "value", "settled"}
_IN_THE_ANALYSIS |= {"mean_count", "variance", "from_count", "to_count"}
_IN_THE_ANALYSIS |= {"parameter", "passes", "area", "order_limit", "size_exponent", "verdict"}
_IN_THE_ANALYSIS |= {"pure_exponent", "with_limit", "pure", "pure_misfit", "from_control", "to_control"}


def _refuse(name: str, what: str) -> InputError:
    return InputError(f"a sweep's results have a column {name} already, so the {what} needs another name")


def check_names(
    constants: Collection[str], varied: Collection[str], observables: Collection[str], dimension: int
) -> None:
    in_the_table = _IN_THE_TABLE.union(*(axis_columns(name, dimension) for name in BY_AXIS))
    in_the_table |= {"dimension"} if dimension == 3 else set()
    for name in constants:
        stem = name.removesuffix("_error").removesuffix("_too_short")
        if name in in_the_table or (name in varied and stem in _IN_THE_ANALYSIS):
            raise _refuse(name, "constant")
    taken = {*in_the_table, *_IN_POINTS, *constants}
    for name in observables:
        for column in (name, f"{name}_error", f"{name}_too_short"):
            if column in taken:
                raise _refuse(column, f"observable {name}")
            taken.add(column)
