"""Warnings of settings of a new run that will not do what they seem to."""

from collections.abc import Iterator

from ..errors import InputError
from ..formulas.edges import wrong_across_the_edge
from ..formulas.graph import labels
from ..formulas.names import CHANGEABLE, clocks_among, names_in
from ..formulas.namesakes import namesakes
from ..formulas.texts import assignments_in, read_setup
from ..measurements.registry import BY_INTERVAL
from ..model import Model
from ..parameters.inheritance import is_of_a_run, names_used
from ..parameters.options import pick
from ..parameters.schedule import Schedule
from ..starts.source import Source


def _of_replaced_lines(model: Model, start: Source) -> Iterator[str]:
    """Warn where the start's columns replace lines of `setup`, and so the constants that only those use."""
    replaced = [line for line in read_setup(model.setup, model.formulas.given).lines if line.name in start.properties]
    if not replaced:
        return
    kept = read_setup(model.setup, model.formulas.given, start.properties).lines
    needed = names_used(model.options() | {"setup": " ".join(labels((line.value for line in kept), "parameter"))})
    source = f"{start.label} brings {' and '.join(dict.fromkeys(line.name for line in replaced))}"
    for name in (name for name in model.constants if name not in needed):
        if not is_of_a_run(start.known):
            yield f"{source}, so the constant {name} has no effect"
        elif model.constants[name] != start.known.get("constants", {}).get(name):
            advice = "to draw afresh, rename the property, or start from the positions and headings alone"
            raise InputError(f"{source}, so a new value of {name} could have no effect; {advice}")
    before = assignments_in(start.known.get("setup", ""))
    changed = [name for name, text in assignments_in(model.setup) if (name, text) not in before]
    is_changed = any({name, f"{name}_x"} & {*start.properties} for name in changed)
    if is_of_a_run(start.known) and is_changed:
        yield f"{source}, which takes the place of what setup assigns"


def warnings_about_formulas(model: Model) -> Iterator[str]:
    """Yield the warnings that do not depend on the start."""
    formulas = model.formulas
    numbers = {name: value for name, value in model.changeable.items() if not isinstance(value, str)}
    numbers |= {f"L{axis}": side for axis, side in zip(model.geometry.axes, model.box, strict=True)}
    numbers |= {"radius": model.radius, "dt": model.dt, "n": model.n}
    for axis in (axis for axis in model.geometry.axes if axis not in model.walls):
        if line := wrong_across_the_edge(formulas, axis, numbers):
            yield (
                f"{line.place}: this is wrong for a neighbour across the box's edge, whose {axis} is nearly L{axis} "
                f"away; write d{axis} for {axis}_j - {axis}, and {axis} + d{axis} for the neighbour's place"
            )
    for name, built_in in namesakes(formulas):
        meaning = "the heading, and a rule changes it with turn" if built_in == "theta" else "the position"
        yield f"setup makes {name} a property of your own; did you mean {built_in}? Only that is {meaning}"
    for title, formula in (("rule", formulas.rule), ("measure", formulas.measure)):
        for function in dict.fromkeys(formula.drawn_in_sums):
            yield (
                f"in {title}, {function}() inside sum gives a particle one number for all its neighbours; if you mean "
                "that, assign it to a name first. quenched(id * n + id_j, step) is a uniform number for each neighbour"
            )
    if formulas.sets_velocity and model.speed != Model.speed and "speed" not in formulas.parameters:
        yield "the rule sets vx and vy without speed, so speed only sets the longest step that is allowed"
    if model.neighbours and "radius - r" in model.rule and "max(radius - r" not in model.rule:
        yield "the rule's radius - r is negative for a nearest neighbour beyond the radius, so a repulsion attracts"


def _of_the_start(model: Model, seed: int, start: Source) -> Iterator[str]:
    if start.used_seed == seed:
        advice = "choose another seed, or resume that run"
        yield f"{start.label} was made with the same seed, so each particle will get the same kicks again; {advice}"
    inherited = pick(start.known, CHANGEABLE) | start.known.get("constants", {})
    for name, value in model.changeable.items():
        if value == inherited.get(name) and clocks_among(names_in(value), model.constants):
            yield f"{name} = {value}, as in {start.label}, but t begins at 0 again"
    placed = (name.split()[0] for name in model.formulas.setup.names if name in model.formulas.given.start)
    if is_of_a_run(start.known) and (moved := dict.fromkeys(placed)):
        yield f"setup replaces {' and '.join(moved)} of {start.label}"
    yield from _of_replaced_lines(model, start)


def warnings_for(model: Model, schedule: Schedule, seed: int, start: Source | None) -> Iterator[str]:
    """Yield all warnings for a new run. What would mislabel a result is refused instead."""
    yield from warnings_about_formulas(model)
    yield from _of_the_start(model, seed, start) if start else ()
    for name, every in schedule.measuring.items():
        if every > (schedule.steps or every) and not BY_INTERVAL[name].has_early_rows:
            yield f"{name} = {every} is more than steps, so that measurement is not made until the run is extended"
