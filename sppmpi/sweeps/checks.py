"""What is refused, or warned of, before a sweep begins."""

import itertools
import math

from ..analysis.series.frozen import is_always_frozen
from ..analysis.series.observables import is_drifting
from ..errors import InputError
from ..formulas.names import ORDER_PARAMETERS
from ..parallel.memory import require_room, room_for
from ..parallel.team import Team
from ..parameters.measurements import (
    check_order_parameter,
    numbers_observed,
    order_parameter_in,
    refuse_never_measured,
    selection_in,
)
from ..parameters.model import check_all_is_used, check_resolution, make_model
from ..parameters.options import Options, Parameters, pick
from ..parameters.time_step import TIME_STEP, can_be_unstable
from ..parameters.wording import named
from ..simulation.size import bytes_needed
from ..simulation.timeline import Timeline
from ..simulation.warnings import warnings_about_formulas
from ..studies.lengths import most_steps
from ..studies.plan import Check, Plan, options_for_a_run, refuse_equal_cases
from ..studies.study import CAN_VARY, Study, with_constants_by_name
from ..theory import homogeneous
from .estimate import sampled
from .names import check_names
from .remaining import Tasks


def _check_ramps(parameters: Parameters) -> None:
    timeline, steps = Timeline.of(parameters), parameters["steps"]
    timeline.check_ahead(0, most_steps(parameters))
    if "target_error" in parameters and is_drifting(timeline.last_change(steps), steps):
        raise InputError(f"target_error needs a steady state, and the parameters still change at steps = {steps}")


def check_of(study: Study, stored: Study | None, warnings: dict[str, str]) -> Check:
    """Make the check of one point. It adds the first warning on each topic to `warnings`."""
    varied = study.varied_names
    varied_constants = {*varied} - CAN_VARY[study.kind]
    seen_texts: set[tuple[str, ...]] = set()

    def check_particles(parameters: Options) -> None:
        model = make_model(options_for_a_run(parameters))
        check_all_is_used(model, parameters.get("observed"))
        selection_in(parameters, model)
        if study.callback_every is None:  # A callback might record it.
            check_order_parameter(parameters.get("order_parameter"), numbers_observed(parameters, model))
        check_names({*model.constants, *varied_constants}, varied, model.formulas.measure.names, model.dimension)
        refuse_never_measured(parameters, most_steps(parameters), parameters["burn_in"])
        if (texts := (model.setup, model.rule, model.measure, model.walls)) not in seen_texts:
            seen_texts.add(texts)
            warnings.update((message, message) for message in warnings_about_formulas(model))
        if model.formulas.ramps:
            _check_ramps(parameters)
        is_of_headings = order_parameter_in(parameters) in ORDER_PARAMETERS
        if "target_error" in parameters and is_of_headings and is_always_frozen(with_constants_by_name(parameters)):
            warnings["target"] = "target_error has no effect where the rule cannot change the order of the headings"
        needs_a_look = TIME_STEP not in warnings and can_be_unstable(model)
        if needs_a_look and (problem := Timeline.of(parameters).instability(0, most_steps(parameters))):
            place = named(pick(with_constants_by_name(parameters), varied))
            warnings[TIME_STEP] = f"at {place}, and perhaps at other points, {problem}" if place else problem
        try:
            check_resolution(model)
        except InputError:
            if not (stored and stored.covers(pick(parameters, varied))):
                raise

    return homogeneous.check if study.kind == "meanfield" else check_particles


def check_points(team: Team, points: Plan, check: Check, combinations: int) -> bool:
    """Check the points that are most likely to be bad, a share on each rank. Tell whether those were all."""
    rows = points.spot_checks(team.size)
    share = team.share(len(rows))
    with team.together():
        keys = points.check(rows[share.start : share.stop].tolist(), check)
    keys = team.merged_on_root(keys, list.__add__) or []
    team.on_root(lambda: refuse_equal_cases(keys))
    return len(rows) == combinations


def require_memory_for(team: Team, points: Plan, tasks: Tasks, group_size: int) -> None:
    """Refuse a job whose largest points, which start together, do not fit. One that is too large alone just fails."""
    size = min(group_size, team.size)
    ranks = min(size, team.ranks_on_this_node)  # of one group, here

    def needs() -> list[tuple[float, float]]:
        chosen = (points[task.row] for task, _ in sampled(tasks))
        return [bytes_needed(point.parameters, size) for point in chosen if not point.problem]

    if team.size > size:
        room, groups = room_for(team.ranks_on_this_node), math.ceil(team.ranks_on_this_node / size)
        sizes = sorted((ranks * each + on_root for each, on_root in team.on_root(needs)), reverse=True)
        largest = list(itertools.islice((size for size in sizes if size <= room), groups))
        advice = "run fewer ranks on each node, or raise ranks_per_point"
        require_room(team, sum(largest) if len(largest) > 1 else 0, f"the {len(largest)} largest points", advice)
