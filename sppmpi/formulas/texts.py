"""Reading the texts `setup`, `rule` and `measure`, and the ramps: formulas of parameters that change in time."""

import ast
import functools
import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ..errors import InputError, suggestion
from . import names, vectors
from .advice import NO_ANGLES
from .expressions import Reader, total_name
from .graph import Node, labels, own, parameter, replaced, walk
from .names import (
    MOST_PROPERTIES,
    NOT_FOR_OBSERVABLES,
    NOT_FOR_PROPERTIES,
    VELOCITY,
    component_names,
    names_in,
    objection_to,
)
from .syntax import Assignment, Text
from .vectors import Value, Vector, components, scope_of

Names = tuple[str, ...]


class Given(NamedTuple):
    """What the texts of a model are read with."""

    parameters: tuple[str, ...]  # the constants, and those of eta, gamma and diffusion that exist
    dimension: int = 2

    @property
    def start(self) -> Names:
        """The numbers of a particle's position and heading, which `setup` may change."""
        return ("x", "y", "theta") if self.dimension == 2 else ("x", "y", "z", *names.HEADING_PARTS)

    @property
    def velocity(self) -> Names:
        return VELOCITY[: self.dimension]


class Line(NamedTuple):
    """One assignment of a number, with the graph of its value. A vector makes one for each axis."""

    name: str
    value: Node
    place: str  # for messages


class Formula(NamedTuple):
    """The meaning of one text."""

    lines: tuple[Line, ...] = ()
    results: tuple[Line, ...] = ()  # the last assignment to each name that is not temporary
    totals: tuple[Line, ...] = ()  # what a measure adds up over all particles
    drawn_in_sums: Names = ()  # the random functions that are written inside a sum
    vectors: Names = ()  # the properties that are vectors; their components are among the results

    @property
    def names(self) -> Names:
        """The names of the results. The components of a measured vector share one."""
        return tuple(dict.fromkeys(line.name for line in self.results))

    def passes(self) -> list[tuple[int, ...]]:
        """List the totals of each pass by number. One that needs another, as a variance needs the mean, comes later."""
        levels: dict[str, int] = {}
        for number, line in enumerate(self.totals):
            needed = (levels.get(name, 0) for name in labels([line.value], "parameter"))
            levels[total_name(number)] = max(needed, default=0) + 1
        order = list(levels.values())
        return [tuple(number for number, level in enumerate(order) if level == one) for one in sorted(set(order))]


def _lines(text: Text, assignment: Assignment, value: Value, targets: Names = ()) -> list[Line]:
    """Make a line for each component of a value. Without `targets`, all have the assignment's name."""
    shown = " ".join(assignment.text.split())
    shown = shown if len(shown) <= 80 else shown[:77] + "..."
    place, parts = f"{text.title}, line {assignment.target.lineno} ({shown})", components(value)
    targets = targets or (assignment.target.id,) * len(parts)
    return [Line(name, part, place) for name, part in zip(targets, parts, strict=True)]


def _check_name(text: Text, place: ast.Name, given: Given, taken: Names = ()) -> None:
    name, taken = place.id, (*taken, *names.ONLY_IN[given.dimension])
    if name in names.ONLY_IN[2] and given.dimension == 3:
        raise text.error(place, f"{name} {NO_ANGLES}")
    if objection := objection_to(name, taken) or (name in given.parameters and f"would hide the constant {name}"):
        raise text.error(place, f"the name {name} {objection}")


def _assignments(text: Text, given: Given, properties: Collection[str] = ()) -> list[Assignment]:
    """List a text's assignments, and check the names of its loops' counters."""
    assignments = text.assignments()
    taken = (*properties, *{one.target.id for one in assignments})
    for counter in dict.fromkeys(text.counters):
        _check_name(text, counter, given, taken)
    return assignments


def _checked(text: Text, formula: Formula) -> Formula:
    nodes = [line.value for line in formula.lines + formula.totals]
    _check_size(f"in {text.title}, the components of the vectors", [nodes], names.MOST_OPERATIONS_ON_NUMBERS)
    return formula


def _check_size(what: str, groups: Iterable[Iterable[Node]], limit: int) -> None:
    """Refuse too many operations. Each group is compiled by itself, so a shared operation counts in each."""
    if (size := sum(bool(node.operands) for group in groups for node in walk(group))) > limit:
        raise InputError(f"{what} have {size:,} operations together; the limit is {limit:,}")


def _last_of_each(lines: list[Line]) -> tuple[Line, ...]:
    return tuple({line.name: line for line in lines}.values())


@functools.lru_cache(maxsize=256)
def assignments_in(setup: str) -> list[tuple[str, str]]:
    """List the name and the text of each assignment."""
    return [(one.target.id, one.text) for one in Text("setup", setup).assignments()] if setup else []


def without_changes_to_the_start(setup: str, properties: Names) -> str:
    of_the_start = {"x", "y", "z", "theta", "position", "e"}.difference(properties)
    return "\n".join(text for name, text in assignments_in(setup) if name not in of_the_start)


def _properties(setup: Formula, given: Given) -> dict[str, Value]:
    """Give the properties that `setup` makes, as the other texts see them."""
    columns = {name: component_names(name, given.dimension) for name in setup.vectors}
    hidden = {*given.start, *given.velocity}.union(*columns.values())
    numbers: dict[str, Value] = {name: own(name) for name in setup.names if name not in hidden}
    return numbers | {name: tuple(map(own, parts)) for name, parts in columns.items()}


def _turn_to(old: Vector, new: Vector) -> tuple[Value, Names]:
    """Give the results of a rule that takes the heading from one unit vector to another, and their names."""
    if len(new) == 3:
        return new, names.HEADING_PARTS
    return Node("atan2", *components(vectors.cross(old, new)), vectors.dot(old, new)), ("turn",)


@functools.lru_cache(maxsize=256)
def read_setup(source: str, given: Given, brought: Names = (), keeps_velocity: bool = False) -> Formula:
    """Read `setup`. For the properties in `brought`, the start's columns take the place of the assignments."""
    text = Text("setup", source)
    reader, lines, is_vector = Reader(text, *given), list[Line](), dict.fromkeys(given.start, False)
    is_vector["position"], columns = True, set[str]()
    for assignment in _assignments(text, given) if source else ():
        name, value = assignment.target.id, reader.value_of_line(assignment.value, assignment.counters)
        reader.refuse_pairs()
        if name == "heading":
            raise text.error(assignment.target, "the name heading is taken in files; did you mean theta, the heading?")
        if name not in is_vector or (name == "position" and name in given.parameters):
            _check_name(text, assignment.target, given, (*NOT_FOR_PROPERTIES, *columns))
        value = reader.as_kind(value, is_vector.setdefault(name, isinstance(value, tuple)), assignment.value)
        targets: Names = component_names(name, given.dimension) if isinstance(value, tuple) else (name,)
        if isinstance(value, tuple) and name == "position":
            targets = tuple(reader.axes)
        elif isinstance(value, tuple) and name == "e":
            targets, value = reader.heading_names, vectors.direction(value, reader.heading())
            value = Node("atan2", *value[::-1]) if given.dimension == 2 else value
        elif isinstance(value, tuple) and (taken := sorted({*targets} & {*is_vector, *given.parameters})):
            raise text.error(assignment.target, f"{taken[0]} is taken, and the vector {name} needs it for a component")
        parts = tuple(
            own(one) if one in brought else part for one, part in zip(targets, components(value), strict=True)
        )
        lines += _lines(text, assignment, parts, targets)
        if targets[0] in given.start:
            for line in lines[-len(parts) :]:
                reader.assign(line.name, line.value)
        else:
            reader.assign(name, parts if isinstance(value, tuple) else parts[0])
            columns.update(targets)
        if len(columns) > MOST_PROPERTIES:
            raise text.error(assignment.target, f"the text has more properties than the limit, {MOST_PROPERTIES}")
    if keeps_velocity:
        first = zip(given.velocity, vectors.times(parameter("speed"), reader.heading()), strict=True)
        lines += [Line(name, own(name) if name in brought else part, "the first velocity") for name, part in first]
    vector_names = tuple(name for name in is_vector if is_vector[name] and name not in ("position", "e"))
    return _checked(text, Formula(tuple(lines), _last_of_each(lines), vectors=vector_names))


@functools.lru_cache(maxsize=256)
def read_rule(source: str, given: Given, setup: Formula) -> Formula:
    text, properties = Text("rule", source), _properties(setup, given)
    reader, assignments = Reader(text, *given, properties=properties), _assignments(text, given, properties)
    motion = ("turn", *given.velocity) if given.dimension == 2 else (*names.HEADING_PARTS, *given.velocity)
    is_vector = dict.fromkeys(motion, False) | {name: name in setup.vectors for name in properties}
    lines, lasting, first_heading = list[Line](), [*is_vector], reader.heading()
    assigned: set[str] = set()
    for assignment in assignments:
        name, value = assignment.target.id, reader.value_of_line(assignment.value, assignment.counters)
        if name in given.start:
            advice = "turn, which is added to it" if name == "theta" else f"the velocity, v{name}"
            raise text.error(assignment.target, f"a rule cannot set {name}; set {advice}")
        if name not in is_vector:
            _check_name(text, assignment.target, given, setup.names)
        if name in (*is_vector, "e", "velocity"):  # these stay what they first are
            value = reader.as_kind(value, is_vector.setdefault(name, isinstance(value, tuple)), assignment.value)
        new: dict[str, Value] = {name: value}
        if isinstance(value, tuple) and name == "e":
            new, lasting = {name: vectors.direction(value, reader.heading())}, [*lasting, name]
            lines += _lines(text, assignment, *_turn_to(first_heading, components(new[name])))
        elif isinstance(value, tuple) and name == "velocity":
            new, lasting = dict(zip(given.velocity, value, strict=True)), [*lasting, name]
            lines += _lines(text, assignment, value, given.velocity)
        else:
            columns = component_names(name, given.dimension) if name in setup.vectors else ()
            lines += _lines(text, assignment, value, columns)
        if name in lasting:
            reader.refuse_pairs()
        if is_vector.get("e") and "turn" in (name, *assigned):
            raise text.error(assignment.target, "both e and turn set the heading; keep one of them")
        for one, part in new.items():
            if one in assigned and one not in reader.used:
                problem = f"{one} is set again before anything uses it; to add to it, write {one} = {one} + ..."
                raise text.error(assignment.target, problem)
            reader.assign(one, part)
            assigned.add(one)
    for target in (assignment.target for assignment in assignments):
        if target.id not in (*lasting, *reader.used):
            raise text.error(target, f"{target.id} is set, but nothing uses it{_use_for(target.id, lasting, given)}")
    results = tuple(line for line in _last_of_each(lines) if line.name in (*motion, *setup.names))
    return _checked(text, Formula(tuple(lines), results, (), tuple(reader.drawn_in_sums)))


def _use_for(name: str, lasting: Collection[str], given: Given) -> str:
    """Guess what an assignment that nothing uses was meant to do."""
    if name.lower() in ("θ", "theta", "heading", "angle", "orientation", "phi", "φ"):
        way = "theta, set turn, which is added to it" if given.dimension == 2 else "in three dimensions, set e"
        return f"; to change the heading {way}"
    if name == "vz":
        return "; it is a velocity only in three dimensions"
    if name in ("e", "velocity"):
        return f"; only a vector sets {names.VECTORS[name]}"
    if name == "position":
        return "; a rule moves a particle by setting its velocity"
    return (
        suggestion(name, [*filter(str.isidentifier, lasting)])
        or "; to keep it as a property, give it a first value in setup"
    )


@functools.lru_cache(maxsize=256)
def read_measure(source: str, given: Given, setup: Formula) -> Formula:
    """Read `measure`. A name whose value differs between particles is temporary, and the others are stored."""
    text, properties = Text("measure", source), _properties(setup, given)
    reader = Reader(text, *given, properties=properties | {name: own(name) for name in given.velocity})
    assignments, values = _assignments(text, given, properties), list[Value]()
    lines, totals, stored = list[Line](), list[Line](), dict[str, list[Line]]()
    for assignment in assignments:
        _check_name(text, assignment.target, given, NOT_FOR_OBSERVABLES)
        name, value = assignment.target.id, reader.value_of_line(assignment.value, assignment.counters)
        if stored.pop(name, None) and name not in reader.used:
            raise text.error(assignment.target, f"{name} is measured twice")
        reader.assign(name, value)
        values.append(value)
        lines += _lines(text, assignment, value)
        stored |= {} if scope_of(value) else {name: _lines(text, assignment, value)}
        totals += _lines(text, assignment, tuple(reader.totals[len(totals) :]))
    needed = set(walk(line.value for line in totals))
    for assignment, value in zip(assignments, values, strict=True):
        if scope_of(value) and needed.isdisjoint(components(value)):
            problem = f"{assignment.target.id} differs between particles; take mean(...) or total(...)"
            raise text.error(assignment.value, problem)
    results = tuple(line for parts in stored.values() for line in parts)
    measure = Formula(tuple(lines), results, tuple(totals), tuple(reader.drawn_in_sums))
    passes = ([totals[number].value for number in numbers] for numbers in measure.passes())
    _check_size("in measure, the passes for means that need earlier ones", passes, names.MOST_OPERATIONS_IN_PASSES)
    return _checked(text, measure)


@functools.lru_cache(maxsize=256)
def read_observed(source: str, given: Given, setup: Formula) -> Node:
    return Reader(Text("observed", source), *given, properties=_properties(setup, given)).expression()


@functools.lru_cache(maxsize=256)
def _read_ramp(name: str, source: str, given: Given) -> Node:
    return Reader(Text(name, source), *given).expression()


def read_ramps(sources: Mapping[str, str], given: Given) -> dict[str, Node]:
    """Read the parameters that are formulas of t. Where one uses another, that one's formula is put in."""
    waiting, ramps = {name: _read_ramp(name, source, given) for name, source in sources.items()}, dict[str, Node]()
    _check_size("the parameters' formulas", [waiting.values()], names.MOST_OPERATIONS_IN_TIME)
    while waiting:
        name = next((name for name, node in waiting.items() if not waiting.keys() & labels([node], "parameter")), None)
        if name is None:
            raise InputError(f"the formula for {' or '.join(waiting)} depends on itself")
        ramps[name] = replaced(waiting.pop(name), {parameter(other): ramp for other, ramp in ramps.items()})
    return ramps


class Formulas(NamedTuple):
    """All the formulas of a model."""

    setup: Formula
    rule: Formula
    measure: Formula
    ramps: Mapping[str, Node]
    parameters: set[str]  # all that they use
    given: Given

    @property
    def properties(self) -> Names:
        """The numbers that each particle keeps. The velocity is among them where `measure` reads it."""
        return tuple(name for name in self.setup.names if name not in self.given.start)

    @property
    def sets_velocity(self) -> bool:
        """Whether the rule sets the velocity along every axis, so that the heading moves nothing by itself."""
        return {*self.given.velocity} <= {*self.rule.names}

    @property
    def sets_any_velocity(self) -> bool:
        return not {*self.given.velocity}.isdisjoint(self.rule.names)


def read_formulas(
    setup: str, rule: str, measure: str, changeable: Mapping[str, float | str], dimension: int = 2
) -> Formulas:
    given = Given(tuple(changeable), dimension)
    sources = {name: value for name, value in changeable.items() if isinstance(value, str)}
    if dimension == 3 and (name := min({*names.ONLY_IN[3]} & {*changeable}, default="")):
        raise InputError(f"the name of the constant {name} already has a meaning in three dimensions; choose another")
    start = read_setup(setup, given)
    step = read_rule(rule, given, start) if rule else Formula()
    measured = read_measure(measure, given, start) if measure else Formula()
    texts = (read_setup(setup, given, (), True) if _reads_velocity(measured, given) else start), step, measured
    used = labels((_read_ramp(name, source, given) for name, source in sources.items()), "parameter")
    return Formulas(*texts, read_ramps(sources, given), {*used}.union(*map(_parameters_in, texts)), given)


def outline(setup: str, rule: str, constants: Collection[str], dimension: int) -> Formulas:
    """Read texts whose constants are not all at hand. Any name that has no other meaning is taken for one."""
    assigned = {name for text in (setup, rule) for name, _ in assignments_in(text)}
    counters = names_in(*re.findall(r"\bfor\s+(\w+)", f"{setup}\n{rule}"))
    words = {*names.VECTORS, *names.FUNCTIONS, "step"}.difference(constants)
    free = names_in(setup, rule) - assigned - counters - words - {*names.ONLY_IN[dimension]}
    given = sorted(name for name in free if name in names.WHERE_GIVEN or not objection_to(name))
    return read_formulas(setup, rule, "", dict.fromkeys(given, 0.0), dimension)


@functools.lru_cache(maxsize=256)
def _reads_velocity(measure: Formula, given: Given) -> bool:
    return not {*given.velocity}.isdisjoint(labels((line.value for line in measure.totals), "own"))


@functools.lru_cache(maxsize=256)
def _parameters_in(formula: Formula) -> list[str]:
    return labels((line.value for line in formula.lines + formula.totals), "parameter")
