"""Reading the texts `setup`, `rule` and `measure`, and the ramps: formulas of parameters that change in time."""

import functools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..errors import InputError, suggestion
from . import names
from .expressions import Reader, total_name
from .graph import Node, Scope, labels, own, parameter, replaced, walk
from .names import MOST_PROPERTIES, MOTION, NOT_FOR_OBSERVABLES, NOT_FOR_PROPERTIES, objection_to
from .syntax import Assignment, Text

START = ("x", "y", "theta")  # what `setup` may change
Names = tuple[str, ...]


class Line(NamedTuple):
    """One assignment, with the graph of its value."""

    name: str
    value: Node
    place: str  # for messages


class Formula(NamedTuple):
    """The meaning of one text."""

    lines: tuple[Line, ...] = ()
    results: tuple[Line, ...] = ()  # the last assignment to each name that is not temporary
    totals: tuple[Line, ...] = ()  # what a measure adds up over all particles
    drawn_in_sums: Names = ()  # the random functions that are written inside a sum

    @property
    def names(self) -> Names:
        return tuple(line.name for line in self.results)

    def passes(self) -> list[tuple[int, ...]]:
        """List the totals of each pass by number. One that needs another, as a variance needs the mean, comes later."""
        levels: dict[str, int] = {}
        for number, line in enumerate(self.totals):
            needed = (levels.get(name, 0) for name in labels([line.value], "parameter"))
            levels[total_name(number)] = max(needed, default=0) + 1
        order = list(levels.values())
        return [tuple(number for number, level in enumerate(order) if level == one) for one in sorted(set(order))]


def _line(text: Text, assignment: Assignment, value: Node) -> Line:
    shown = " ".join(assignment.text.split())
    shown = shown if len(shown) <= 80 else shown[:77] + "..."
    return Line(assignment.target.id, value, f"{text.title}, line {assignment.target.lineno} ({shown})")


def _check_name(text: Text, assignment: Assignment, parameters: Names, taken: Names = ()) -> None:
    name = assignment.target.id
    if objection := objection_to(name, taken) or (f"would hide the constant {name}" if name in parameters else None):
        raise text.error(assignment.target, f"the name {name} {objection}")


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


def properties_in(setup: str) -> Names:
    return tuple(dict.fromkeys(name for name, _ in assignments_in(setup) if name not in START))


def without_changes_to_the_start(setup: str) -> str:
    return "\n".join(text for name, text in assignments_in(setup) if name not in START)


@functools.lru_cache(maxsize=256)
def read_setup(source: str, parameters: Names, brought: Names = ()) -> Formula:
    """Read `setup`. For the properties in `brought`, the start's columns take the place of the assignments."""
    text = Text("setup", source)
    reader, lines = Reader(text, parameters), []
    for assignment in text.assignments():
        name = assignment.target.id
        if name == "heading":
            raise text.error(assignment.target, "the name heading is taken in files; did you mean theta, the heading?")
        if name not in START:
            _check_name(text, assignment, parameters, NOT_FOR_PROPERTIES)
        if name in properties_in(source)[MOST_PROPERTIES:]:
            raise text.error(assignment.target, f"the text has more properties than the limit, {MOST_PROPERTIES}")
        value = reader.read(assignment.value)
        lines.append(_line(text, assignment, own(name) if name in brought else value))
        reader.assign(name, lines[-1].value)
    return Formula(tuple(lines), _last_of_each(lines))


@functools.lru_cache(maxsize=256)
def read_rule(source: str, parameters: Names, properties: Names) -> Formula:
    text, lasting = Text("rule", source), (*MOTION, *properties)
    reader, lines, assignments = Reader(text, parameters, properties), [], text.assignments()
    for assignment in assignments:
        name = assignment.target.id
        if name in START:
            advice = "turn, which is added to it" if name == "theta" else f"the velocity, v{name}"
            raise text.error(assignment.target, f"a rule cannot set {name}; set {advice}")
        if name not in lasting:
            _check_name(text, assignment, parameters)
        lines.append(_line(text, assignment, reader.read(assignment.value)))
        if name not in reader.used and any(line.name == name for line in lines[:-1]):
            problem = f"{name} is set again before anything uses it; to add to it, write {name} = {name} + ..."
            raise text.error(assignment.target, problem)
        reader.assign(name, lines[-1].value)
    for target in (assignment.target for assignment in assignments):
        if target.id not in (*lasting, *reader.used):
            hint = suggestion(target.id, lasting) or "; to keep it as a property, give it a first value in setup"
            if target.id.lower() in ("θ", "theta", "heading", "angle", "orientation", "phi", "φ"):
                hint = "; to change the heading theta, set turn, which is added to it"
            raise text.error(target, f"{target.id} is set, but nothing uses it{hint}")
    results = tuple(line for line in _last_of_each(lines) if line.name in lasting)
    return Formula(tuple(lines), results, (), tuple(reader.drawn_in_sums))


@functools.lru_cache(maxsize=256)
def read_measure(source: str, parameters: Names, properties: Names) -> Formula:
    """Read `measure`. A name whose value differs between particles is temporary, and the others are stored."""
    text = Text("measure", source)
    reader, assignments = Reader(text, parameters, properties), text.assignments()
    lines, totals = list[Line](), list[Line]()
    for assignment in assignments:
        _check_name(text, assignment, parameters, NOT_FOR_OBSERVABLES)
        if any(line.name == assignment.target.id and not line.value.scope for line in lines):
            raise text.error(assignment.target, f"{assignment.target.id} is measured twice")
        lines.append(_line(text, assignment, reader.read(assignment.value)))
        reader.assign(lines[-1].name, lines[-1].value)
        totals += [_line(text, assignment, term) for term in reader.totals[len(totals) :]]
    results = tuple(line for line in lines if line.value.scope == Scope.SYSTEM)
    needed = set(walk(line.value for line in (*totals, *results)))
    for assignment, line in zip(assignments, lines, strict=True):
        if line.value not in needed:
            raise text.error(assignment.value, f"{line.name} differs between particles; take mean(...) or total(...)")
    measure = Formula(tuple(lines), results, tuple(totals), tuple(reader.drawn_in_sums))
    passes = ([totals[number].value for number in numbers] for numbers in measure.passes())
    _check_size("in measure, the passes for means that need earlier ones", passes, names.MOST_OPERATIONS_IN_PASSES)
    return measure


@functools.lru_cache(maxsize=256)
def _read_ramp(name: str, source: str, parameters: Names) -> Node:
    text = Text(name, source)
    return Reader(text, parameters).read(text.expression())


def read_ramps(sources: Mapping[str, str], parameters: Names) -> dict[str, Node]:
    """Read the parameters that are formulas of t. Where one uses another, that one's formula is put in."""
    waiting, ramps = {name: _read_ramp(name, source, parameters) for name, source in sources.items()}, dict[str, Node]()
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
    given: Names  # the constants, and those of eta, gamma and diffusion that exist


def read_formulas(setup: str, rule: str, measure: str, changeable: Mapping[str, float | str]) -> Formulas:
    given, properties = tuple(changeable), properties_in(setup)
    sources = {name: value for name, value in changeable.items() if isinstance(value, str)}
    texts = (
        read_setup(setup, given) if setup else Formula(),
        read_rule(rule, given, properties) if rule else Formula(),
        read_measure(measure, given, properties) if measure else Formula(),
    )
    used = labels((_read_ramp(name, source, given) for name, source in sources.items()), "parameter")
    return Formulas(*texts, read_ramps(sources, given), {*used}.union(*map(_parameters_in, texts)), given)


@functools.lru_cache(maxsize=256)
def _parameters_in(formula: Formula) -> list[str]:
    return labels((line.value for line in formula.lines + formula.totals), "parameter")
