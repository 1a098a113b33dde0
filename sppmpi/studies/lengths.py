"""The length of the run at a sweep's point. It does not change the trajectory, so a later job may change it."""

from collections.abc import Iterator

from ..errors import InputError
from ..parameters.options import MOST_STEPS, Options, Parameters, require

LENGTHS = ("steps", "burn_in", "target_error", "max_steps")
AT_THE_LIMIT = "max_steps came before target_error"  # a run's reason in the table
_GROWTH = 1.25  # between two looks at the error. Each look is a chance to stop at an error that is too small
_USUAL_LIMIT = 100  # times steps


def with_lengths(options: Parameters) -> Options:
    """Check the lengths, and fill in the default of max_steps."""
    require(options, ["steps"], "a particle sweep")
    steps, burn_in = options["steps"], options["burn_in"]
    if not options["observe_every"]:
        raise InputError("observe_every must be at least 1 in a sweep, which averages the observations")
    if burn_in > max(steps - options["observe_every"], 0):
        raise InputError(f"burn_in = {burn_in} leaves nothing of steps = {steps}, which include it")
    if "target_error" not in options:
        if "max_steps" in options:
            raise InputError("max_steps limits a run towards target_error; give that too, or set steps instead")
        return dict(options)
    if (limit := options.get("max_steps", min(_USUAL_LIMIT * steps, MOST_STEPS))) < steps:
        raise InputError(f"max_steps = {limit} is below steps = {steps}, which every run takes")
    return {**options, "max_steps": limit}


def most_steps(parameters: Parameters) -> int:
    return int(parameters.get("max_steps", parameters["steps"]))


def possible_ends(parameters: Parameters, first: int = 0) -> Iterator[int]:
    """Yield the steps, from `first` on, at which the run may end. They depend on nothing but the parameters."""
    end, every, last = parameters["steps"], parameters["observe_every"], most_steps(parameters)
    while end < last:
        if end >= first:
            yield end
        end = (int(end * _GROWTH) // every + 1) * every
    yield last
