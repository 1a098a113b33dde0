"""The particles as the measurements see them: only those that are `observed`, and with the velocities of their rule."""

import functools
from collections.abc import Callable, Iterable

import numpy as np

from ..engine.domain.domain import Domain
from ..engine.maths import exact_totals
from ..engine.searches.radius.search import RadiusSearch
from ..engine.state.layout import Records
from ..engine.state.units import Integers
from ..engine.stepping.block import FAULT_WORDS
from ..engine.stepping.rule import Rule, Values, compiled
from ..errors import Unresolved
from ..measurements.selection import Selection
from ..model import Model
from ..rules.typed import Velocities, is_extreme


class Observer:
    """What stays the same between the observations of a run."""

    def __init__(self, model: Model, domain: Domain, selection: Selection | None) -> None:
        self.model, self.domain, self.selection = model, domain, selection
        self._copies: dict[str, Domain] = {}

    @functools.cached_property
    def velocities(self) -> Velocities:
        model, condition = self.model, self.selection.node if self.selection else None
        rule = model.formulas.rule, is_extreme(model.radius), model.move == "new", model.dimension
        return Velocities(*rule, condition)

    def copy(self, name: str, pieces: Iterable[Records]) -> Domain:
        """Put particles into a further domain with the same rectangles. One name serves one at a time."""
        whole = self.domain
        if name not in self._copies:
            self._copies[name] = Domain(whole.team, whole.box, whole.layout, RadiusSearch(), whole.count)
        (copy := self._copies[name]).partition = whole.partition
        copy.fill(pieces)
        return copy


class View:
    """The `Observed` of one step. It copies particles only if a measurement asks for them, and then once."""

    def __init__(
        self,
        observer: Observer,
        step: int,
        seed: int,
        values: Callable[[], Values],
        probe: Callable[[Rule, Values], Integers],
    ) -> None:
        self._observer, self._whole, self.step, self.seed = observer, observer.domain, step, seed
        self.team, self.observed_values, self.probe = observer.domain.team, values, probe

    @functools.cached_property
    def _selected(self) -> list[Records]:
        selection, layout, found = self._observer.selection, self._whole.layout, []
        assert selection
        with self.team.together():
            for records in self._whole.pieces():
                position, heading, ids, *_ = layout.decode(self._whole.box, records)
                found.append(records[selection.of(self.step, position, heading, ids, layout.extra(records))])
        return found

    @functools.cached_property
    def count(self) -> int:
        if not (selection := self._observer.selection):
            return self._observer.model.n
        if not (count := self.team.total(sum(map(len, self._selected)))):
            raise Unresolved(selection.why_empty(self.step))
        return count

    @functools.cached_property
    def domain(self) -> Domain:
        return (
            self._observer.copy("observed", self._selected) if self._observer.selection and self.count else self._whole
        )

    def _peek(self) -> tuple[Integers, Iterable[Records]]:
        whole = self._whole
        rule = compiled(self._observer.velocities, whole.layout, whole.box.closed, whole.search.neighbourhood)
        code = rule.bound(self.seed, self.step, self.observed_values())
        return code.report[FAULT_WORDS:], whole.peek(code)

    def velocity_totals(self) -> Integers:
        return self.team.sum(exact_totals.carried(self._peek()[0]))

    def with_velocities(self) -> Domain:
        if not self._observer.model.formulas.sets_any_velocity:
            return self.domain
        if not self._observer.selection:
            return self._observer.copy("velocities", self._peek()[1])
        # The two copies have the same rectangles, so each rank finds its own observed ids.
        layout, domain = self._whole.layout, self.domain
        ids = domain.particles.id[: domain.count] & layout.id_mask
        return self._observer.copy("velocities", (one[np.isin(one[:, layout.id], ids)] for one in self._peek()[1]))
