"""The frozen order, which only repeats the start's and so has no average. `parameters` include the constants."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...formulas.graph import labels
from ...formulas.names import HEADING_PARTS, OF_THE_HEADING
from ...formulas.texts import Formulas, outline
from ...parameters.model import stored_model
from ...parameters.options import Parameters
from ..report import Report
from ..statistics import Statistics
from .autocorrelation import LEAST_INDEPENDENT, Samples
from .observables import first_averaged

_ROUNDING = 5e-7  # of an order parameter, as a flock turns as a whole
_PERFECT = 1 - 1e-5  # a rule that aligns without noise stays here by itself
NO_TARGET = "the order never changed, so target_error does not apply"  # a run's reason in the table
_ONLY_WALLS = "The rule turns no heading relative to another, so the order changes only by reflections at the walls."


def _formulas(parameters: Parameters) -> Formulas:
    setup, rule = (str(parameters.get(text, "")) for text in ("setup", "rule"))
    return outline(setup, rule, parameters, stored_model(parameters).dimension)


def turns_all_alike(parameters: Parameters) -> bool:
    """Tell whether the rule turns no heading relative to another, whatever the state."""
    if not parameters.get("rule"):
        return parameters.get("gamma") == parameters.get("diffusion") == 0 and not parameters.get("last_change", 0) > 0
    results = _formulas(parameters).rule.results
    return not any(line.name in HEADING_PARTS or (line.name == "turn" and line.value.scope) for line in results)


def _ignores_headings(parameters: Parameters) -> bool:
    formulas = _formulas(parameters)
    read = labels((line.value for line in formulas.rule.lines), "own")
    return formulas.sets_velocity and {*OF_THE_HEADING}.isdisjoint(read)


def only_walls_turn(parameters: Parameters) -> bool:
    return bool(stored_model(parameters).walls) and turns_all_alike(parameters)


def is_always_frozen(parameters: Parameters) -> bool:
    """Tell whether no start could unfreeze the order. Walls can, but only headings that move particles count."""
    return turns_all_alike(parameters) and (_ignores_headings(parameters) or not only_walls_turn(parameters))


def is_frozen(replicas: Sequence[Samples], parameters: Parameters) -> bool:
    """Tell whether each series of an order, which begins at step 0, keeps the value that it was given.

    It was given at the start, or at the parameters' `last_change`.
    """
    if is_always_frozen(parameters):
        return True
    given_at = max(first_averaged(0, parameters.get("last_change", 0), parameters["steps"]) - 1, 0)
    late = [one[math.ceil(given_at / (parameters["observe_every"] or parameters["steps"] or 1)) :] for one in replicas]
    most = math.inf if turns_all_alike(parameters) else _PERFECT
    return all(len(one) > 1 and np.ptp(one) <= _ROUNDING and one[0] < most for one in late)


def without_numbers(result: Statistics, parameters: Parameters) -> Statistics:
    """Keep only the first step that other averages use. It is too short only if more steps might change the order."""
    blank: dict[str, Any] = {name: math.nan for name in result.numbers() if name != "transient"}
    blank["too_short"] = min(map(len, result.kept)) < LEAST_INDEPENDENT and not turns_all_alike(parameters)
    return dataclasses.replace(result, **blank)


def qualified(result: Statistics, replicas: Sequence[Samples], parameters: Parameters, is_steady: bool) -> Statistics:
    """Take the numbers from a frozen order, and mark as too short one whose parameters change until the end."""
    if is_frozen(replicas, parameters):
        return without_numbers(result, parameters)
    return result if is_steady else dataclasses.replace(result, too_short=True)


def explain(report: Report, what: str, result: Statistics, parameters: Parameters) -> None:
    """Note why an order has no average, or that only the walls change it."""
    if not math.isnan(result.order):
        if only_walls_turn(parameters):
            report.note(_ONLY_WALLS)
    elif not turns_all_alike(parameters):
        report.note(f"{what} keeps the value that it began with, so it has no average.", what)
    else:
        text = f"{what} has no average: the rule turns no heading relative to another, so it cannot change their order."
        advice = " The rule moves particles by vx and vy, whose order is order_parameter = velocity_order."
        report.note(text + advice if _ignores_headings(parameters) else text, what)
