"""What a run is asked to measure, and the checks of that which need no particles."""

from collections.abc import Collection

import numpy as np

from ..errors import InputError, suggestion
from ..formulas.names import CHANGEABLE, MEAN_SPEED, OBSERVED_COUNT, ORDER_PARAMETERS, ROTATION, VELOCITY_ORDER
from ..measurements.registry import BY_INTERVAL, measured_names
from ..measurements.selection import Selection
from ..model import Model
from .arithmetic import with_numbers
from .options import Options, Parameters, pick
from .values import AUTO

MEASURING = ("unwrapped", *BY_INTERVAL)
_AUTOMATIC_INTERVALS = (300, 500, 1000, 2000, 5000)


def with_intervals(options: Parameters, n: int) -> Options:
    """Put numbers in place of auto. A measurement has a fixed cost, which a small system spreads over more steps."""
    found: Options = {name: AUTO for name, kind in BY_INTERVAL.items() if options.get(kind.switch)} | dict(options)
    automatic = next((every for every in _AUTOMATIC_INTERVALS if every >= 250 + 3e6 / n), _AUTOMATIC_INTERVALS[-1])
    for name, kind in BY_INTERVAL.items():
        if kind.switch and options.get(name) and not options.get(kind.switch):
            raise InputError(f"{name} needs {kind.switch} = true")
        if found.get(name) == AUTO:
            found[name] = min(automatic, kind.longest_automatic_interval)
    return found


def intervals_in(parameters: Parameters) -> list[str]:
    """Name the intervals that are set in a run's parameters, or in any row of a sweep's table."""
    return [name for name in BY_INTERVAL if np.any(parameters.get(name, 0) > 0)]


def with_tables_of_their_own(parameters: Parameters) -> list[str]:
    """Name the observables that are not averaged as the users' own are."""
    return [name for interval in intervals_in(parameters) for name in BY_INTERVAL[interval].arrays]


def refuse_taken_names(parameters: Parameters, measures: Collection[str]) -> None:
    if name := min(set(measures).intersection(measured_names(intervals_in(parameters))), default=""):
        raise InputError(f"{name} is stored already; give the measure another name")


def refuse_never_measured(parameters: Parameters, steps: int, burn_in: int) -> None:
    """Refuse an interval that leaves a sweep's point without a measurement, since it cannot be changed later."""
    for name, every in pick(parameters, intervals_in(parameters)).items():
        if not BY_INTERVAL[name].has_early_rows and steps // every * every < max(burn_in, 1):
            problem = "so nothing is measured between burn_in and steps"
            raise InputError(f"{name} comes to {every} steps, {problem}; lower it")


def selection_in(parameters: Parameters, model: Model) -> Selection | None:
    """Read `observed`. A number under that name is a constant of a sweep."""
    if not isinstance(source := parameters.get("observed"), str):
        return None
    numbers = with_numbers(model.options())
    return Selection(model, source, pick(numbers, CHANGEABLE) | numbers.get("constants", {}))


def order_parameter_in(parameters: Parameters) -> str:
    """Name the observable that is analysed as the order."""
    name = parameters.get("order_parameter")
    return name if isinstance(name, str) else f"{parameters.get('alignment', 'polar')}_order"


def numbers_observed(parameters: Parameters, model: Model) -> list[str]:
    """Name the observables of a run that are single numbers, but for those that a callback may record."""
    measured = [line.name for line in model.formulas.measure.results]
    names = [*ORDER_PARAMETERS, *(name for name in measured if measured.count(name) == 1)]
    names += [name for interval in intervals_in(parameters) for name in BY_INTERVAL[interval].numbers]
    built_in = [VELOCITY_ORDER, MEAN_SPEED] * model.formulas.sets_any_velocity + [ROTATION] * (model.dimension == 2)
    built_in += [OBSERVED_COUNT] * isinstance(parameters.get("observed"), str)
    return [*names, *(name[1:] for name in built_in if name[1:] not in measured)]


def check_order_parameter(name: object, numbers: Collection[str]) -> None:
    if isinstance(name, str) and name not in numbers:
        hint = suggestion(name, numbers) or f"; choose one of {', '.join(numbers)}"
        raise InputError(f"order_parameter = {name} is no observable that is a single number{hint}")
