"""The particles as a system: a domain on each rank, a rule to step it, and observers."""

import math
import secrets
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from ..engine.domain.balance import Balancer, automatic_interval
from ..engine.domain.domain import Domain
from ..engine.searches.nearest.search import NearestSearch
from ..engine.searches.radius.search import RadiusSearch
from ..engine.state.layout import Records
from ..engine.state.units import Integers, Numbers
from ..engine.stepping.block import FAULT_WORDS, NO_FAULT
from ..engine.stepping.rule import CompiledRule, Rule, RuleCode, Values, compiled
from ..errors import InputError, SppmpiError, Unresolved
from ..formulas.names import OBSERVED_COUNT, ROTATION
from ..formulas.texts import read_setup
from ..measurements.fields import fields_on_root
from ..measurements.order import order_of_particles, rotation_between
from ..parameters.inheritance import check_tile, with_shipped_model
from ..parameters.measurements import (
    check_order_parameter,
    numbers_observed,
    refuse_taken_names,
    selection_in,
    with_intervals,
)
from ..parameters.model import (
    PARTICLE_NAMES,
    check_all_is_used,
    check_resolution,
    for_each_axis,
    make_model,
)
from ..parameters.options import Options
from ..parameters.schedule import default_field_bins, is_due, make_schedule, with_angle_bins
from ..parameters.values import AUTO, GENERATED_STARTS
from ..rules.built_in import built_in_rule
from ..rules.setup import set_up
from ..rules.typed import TypedRule, is_extreme
from ..storage.rows import Rows, observed
from ..storage.runs.checkpoint import State
from . import initial
from .measuring import Measuring
from .observer import Observer, View
from .size import check_size
from .system import System
from .timeline import Timeline
from .warnings import warnings_for


class ParticleSystem(System):
    """The particles of one run, with their rule, their measurements and the balance of their work."""

    kind = "particles"
    names = PARTICLE_NAMES
    timeline: Timeline

    def configure(self, options: Options, from_start: bool) -> Iterable[Records]:
        options = dict(options)
        team, init = self.team, options.setdefault("init", "random")
        check_tile(options)
        is_given = from_start and not (isinstance(init, str) and init in GENERATED_STARTS)
        start, options = (
            initial.given_start(team, options, self.names) if is_given else (None, with_shipped_model(options))
        )
        self.model, self._init = make_model(options), options["init"]
        options = for_each_axis(with_angle_bins(options, self.model.dimension), self.model.dimension)
        self._tile = {"tile": list(options["tile"])} if "tile" in options else {}
        if options.get("balance_every", AUTO) == AUTO:
            options = options | {"balance_every": automatic_interval(self.model.n, team.size)}
        self.schedule = make_schedule(with_intervals(options, self.model.n))
        self.seed: int = team.broadcast(options.get("seed", secrets.randbits(63)))
        if from_start:
            check_resolution(self.model)
            check_all_is_used(self.model, self.schedule.observed)
        self._build()
        if not from_start:
            return ()
        self.timeline.check_ahead(0, self.schedule.steps or 0)
        self._check_crossings(self.timeline.observed_values(0), self.schedule.steps or 0, InputError)
        for warning in list(warnings_for(self.model, self.schedule, self.seed, start)):  # A refusal comes first.
            self.warn(warning)
        self.check_time_step()
        if start is None:
            return self.generated()
        return self._set_up(start.records(self.model.geometry, self.layout, **self._tile), start.properties)

    def _set_up(self, pieces: Iterable[Records], brought: tuple[str, ...] = ()) -> Iterable[Records]:
        """Apply `setup`, with the parameters as they were given, whatever has been set since."""
        if not (formulas := self.model.formulas).setup.lines:
            return pieces
        values = Timeline(self.model).observed_values(0)
        setup = read_setup(self.model.setup, formulas.given, brought, "vx" in formulas.properties)
        return set_up(setup, formulas.setup, pieces, self.model.geometry, self.layout, values, self.seed)

    def _build(self) -> None:
        model, team = self.model, self.team
        refuse_taken_names(self.parameters, model.formulas.measure.names)
        check_size(team, model, self.parameters)
        self.layout, self.timeline = model.layout(self.schedule.unwrapped), Timeline(model)
        self.property_names = tuple(column.name for column in self.layout.columns)
        search = NearestSearch(model.neighbours) if model.neighbours else RadiusSearch()
        self.domain = Domain(team, model.geometry, self.layout, search, model.n // team.size)
        typed = TypedRule(model.formulas.rule, is_extreme(model.radius), model.move == "new", model.dimension)
        self._rule = self._compiled(typed if model.rule else built_in_rule(model))
        self._observer = Observer(model, self.domain, selection_in(self.parameters, model))
        self._measuring = Measuring(model, self.schedule)
        self.observed_names = self._measuring.names
        self._balance_every = self.schedule.balance_every if team.size > 1 else 0
        self._balancer = Balancer(self.domain, self.schedule.balance_threshold)
        self.stopwatch.seconds["balance"] = 0.0

    @property
    def parameters(self) -> Options:
        model = self.model.options() | {"box": list(self.model.box), "density": self.model.density}
        model |= {"dimension": 3} if self.model.dimension == 3 else {}
        return model | {"seed": self.seed, "init": self._init} | self._tile | self.schedule.options()

    def generated(self) -> Iterable[Records]:
        return self._set_up(initial.generated(self.team, self.model, self.layout, self.seed, self._init))

    def load(self, pieces: Iterable[Records]) -> None:
        (self._balancer if self._balance_every else self.domain).fill(pieces)
        if self._observer.selection and not self.step:
            try:
                self.view().count  # noqa: B018
            except Unresolved as error:
                raise InputError(str(error)) from None

    def view(self) -> View:
        """Give the particles as the measurements see them now."""
        return View(self._observer, self.step, self.seed, self.observed_values, self.probe)

    def check_order_parameter(self, recorded: Collection[str]) -> None:
        check_order_parameter(
            self.schedule.order_parameter, [*numbers_observed(self.parameters, self.model), *recorded]
        )

    def state(self) -> State:
        return State(self.domain.count, self.layout.width, self.domain.pieces, self._measuring.memory)

    def recall(self, memory: Mapping[str, str]) -> None:
        self._measuring.recall(self.step, memory)

    def hashed(self) -> Iterable[Records]:
        """Leave the counts of crossings out, since counting them does not change the state."""
        return (piece[:, : self.layout.held_width] for piece in self.domain.pieces())

    def _check_crossings(self, values: Values, steps: int, failure: type[SppmpiError]) -> None:
        """Refuse steps whose crossings of the box could not be counted."""
        if not (images := self.layout.images):
            return
        box = self.model.geometry
        move = self._rule.rule.longest_move(values) * box.radius
        periodic = [side for side, is_closed in zip(box.sides, box.closed, strict=True) if not is_closed]
        if (sides := move / min(periodic, default=math.inf)) >= 0.5:
            raise failure(f"unwrapped needs steps shorter than half the box, and one may be {move:g} long")
        if sides * steps >= images.most:
            limit = f"unwrapped counts up to {images.most:.3g} crossings of the box"
            raise failure(f"{limit}, and {steps} steps may make more")

    def advance(self, steps: int) -> list[Rows]:
        target, observations, view = self.step + steps, list[Rows](), self.view()
        while self.step < target:
            with self.stopwatch.timing("observe"):
                steps = self._measuring.pause_before(view, target) - self.step
            steps = min(steps, self._balance_every - self.step % self._balance_every if self._balance_every else steps)
            steps = min(steps, (self.timeline.history.next_after(self.step) or target) - self.step)
            sums = self._advance_with_a_selection(steps) if self._observer.selection else self._advance_at_once(steps)
            with self.stopwatch.timing("observe"):
                observations += self._observations(view := self.view(), *sums) + self._measuring.arrive(view)
            if is_due(self.step, self._balance_every):
                with self.stopwatch.timing("balance"):
                    self._balancer.check(self._balance_every)
        return observations

    def _advance_at_once(self, steps: int, observes: bool = True) -> tuple[Integers, Integers]:
        """Take steps, and give this rank's heading sums at the observations, and one step before each."""
        values = self.timeline.values(self.step, steps)
        self._check_crossings(values, self.step + steps, Unresolved)
        self.domain.allow_moves(self._rule.rule.longest_move(values))
        code = self._rule.bound(self.seed, self.step, values)
        sums = self.domain.advance(code, steps, self.schedule.observe_every * observes, self.schedule.angle_bins)
        if fault := self._first_fault(self._rule.rule, code):
            self.fault = fault
            raise Unresolved(fault)
        self.step += steps
        return sums

    def _advance_with_a_selection(self, steps: int) -> tuple[Integers | None, Integers]:
        """Do the same up to the next observation. The kernel would sum all headings, so the last sums are left open."""
        every = self.schedule.observe_every
        steps = min(steps, every - self.step % every) if every else steps
        if not is_due(self.step + steps, every):
            return self._advance_at_once(steps, observes=False)
        if steps > 1:
            self._advance_at_once(steps - 1, observes=False)
        with self.stopwatch.timing("observe"):
            earlier = self.view().domain.heading_sums(0)[None] if self.model.dimension == 2 else np.zeros(0, np.int64)
        self._advance_at_once(1, observes=False)
        return None, earlier

    def _orders(self, view: View, sums: Integers) -> dict[str, Numbers]:
        counts = {OBSERVED_COUNT: np.array([view.count], float)} if self._observer.selection else {}
        return order_of_particles(sums, self.model, view.count) | counts

    def _observations(self, view: View, sums: Integers | None, earlier: Integers) -> list[Rows]:
        """Make the rows of the observations up to this step, from this rank's heading sums."""
        sums = view.domain.heading_sums(self.schedule.angle_bins)[None] if sums is None else sums
        if not len(sums):
            return []
        every, width = self.schedule.observe_every, sums.shape[1]
        both = self.team.sum(np.hstack([sums, earlier]) if len(earlier) else sums)
        steps = (self.step // every + np.arange(1 - len(sums), 1)) * every
        rows = [observed(steps, self._orders(view, both[:, :width]) | self._measuring.observe(view))]
        if len(earlier):  # A resumed run could not make this row again, so it counts as a record.
            rotation = {ROTATION: rotation_between(both[:, width:], both, self.model)}
            rows.append(observed(steps, rotation)._replace(is_recorded=True))
        return rows

    def _first_fault(self, rule: Rule, code: RuleCode) -> str | None:
        """Describe the earliest fault. The ranks go on past one until here, since a step talks only to neighbours."""
        step, particle, number = code.report[:FAULT_WORDS].tolist()
        if not rule.can_fail or (first_step := self.team.smallest(step)) == NO_FAULT:
            return None
        lowest = self.team.smallest(particle if step == first_step else NO_FAULT)
        number = self.team.largest(number if (step, particle) == (first_step, lowest) else 0)
        return f"at step {first_step}, for particle {lowest}: {rule.explain(number)}"

    def observed_values(self) -> Values:
        return self.timeline.observed_values(self.step)

    def _compiled(self, rule: Rule) -> CompiledRule:
        return compiled(rule, self.layout, self.model.geometry.closed, self.domain.search.neighbourhood)

    def probe(self, rule: Rule, values: Values) -> Integers:
        probe = self._compiled(rule)
        self.domain.advance(code := probe.bound(self.seed, self.step, values), 1)
        if fault := self._first_fault(probe.rule, code):
            raise Unresolved(fault)
        return code.report[FAULT_WORDS:]

    def orders(self, view: View | None = None) -> Rows:
        view = view or self.view()
        sums = self.team.sum(view.domain.heading_sums(self.schedule.angle_bins))
        return observed([self.step], self._orders(view, sums[None]))

    def observe(self) -> Rows:
        rows = self.orders(view := self.view())
        return Rows(rows.steps, {**rows.values, **observed([self.step], self._measuring.observe(view)).values})

    def fields(self) -> Mapping[str, Numbers]:
        return self.team.broadcast(self.fields_on_root())

    def fields_on_root(self) -> Mapping[str, Numbers]:
        bins = self.schedule.field_bins or default_field_bins(self.model.box, self.model.radius)
        return fields_on_root(self.view().domain, bins)

    def seconds(self) -> Mapping[str, float]:
        inside, outside = self.domain.seconds(), self.stopwatch.seconds
        return {phase: inside.get(phase, 0.0) + outside.get(phase, 0.0) for phase in (*inside, *outside)}

    def summary(self, nanoseconds_per_step: float) -> Mapping[str, float]:
        return {"ns_per_particle_step": nanoseconds_per_step / self.model.n}
