"""The time step, as one rank takes it.

1. The halo exchange brings *ghosts*, which are copies of the particles just outside this rank's rectangle, and the
   particles that have moved into it (halo.py).
2. The search sorts all of them by cell (../searches).
3. The search goes through the cells and hands each particle with its neighbours to the rule (rule.py). The rule writes
   the particle's next state into a second set of arrays, and the two sets swap roles.
4. If the step is observed, the headings are summed for the order parameters (heading_sums.py).

Between steps a rank holds the particles that it moved last. They may lie a step outside its rectangle, and outside the
box, until the next exchange passes them on.

The physics is in the package `rules`: Vicsek's rule is `Angular` in built_in.py there. The decorators `kernel`,
`traced`, `inlined` and `subroutine` are explained in ../compiling/marks.py.
"""

from typing import NamedTuple, Protocol

from numpy import int32

from ..compiling.cpu import WIDTH
from ..compiling.kernel import kernel
from ..compiling.lanes import Pointer, address, view
from ..compiling.marks import ZERO, inlined
from ..state.particles import Particles
from ..state.units import Integers
from .halo import Halo
from .heading_sums import add_heading_sums
from .rule import RuleCode
from .workspace import OBSERVE, RULE, SORT, Workspace

DONE, NO_ROOM_FOR_HALO, WINDOW_TOO_SMALL = range(3)  # why `take_steps` has returned
NOT_EXCHANGED = -1  # as the total of particles, before the exchange of a step is complete


class CompiledSearch(Protocol):
    """What the step asks of a search for neighbours. It is a NamedTuple whose methods are compiled."""

    def list_border(self, particles: Particles, held: int, work: Workspace) -> int:
        """List in `work.border` the particles that may be another rank's ghosts, and return their number."""

    def sort(self, particles: Particles, held: int, total: int, work: Workspace, by_cell: Pointer) -> int:
        """List the indices of the particles by cell, and return the number of slots that the window needs.

        The halo exchange has added the particles from `held` to `total`.
        """

    def apply_rule(
        self, rule: RuleCode, step: int, source: Particles, by_cell: Pointer, target: Particles, work: Workspace
    ) -> tuple[int, int]:
        """Write the next state of each particle in this rank's rectangle into `target`, and list the new border.

        Return the number of those particles, and the length of that list.
        """


class LocalParticles(NamedTuple):
    """The particles that one rank holds."""

    particles: Particles
    spare: Particles  # where the step writes
    held: int  # how many of them there are before the exchange
    border_count: int  # the length of the list in `Workspace.border`
    total: int  # with those that the halo exchange has added, or NOT_EXCHANGED


class StepRange(NamedTuple):
    """The steps that one call of the kernel takes. With none, it only sorts the particles."""

    start: int
    stop: int
    observe_every: int
    first_observed: int  # the step of the first row below
    heading_sums: Integers  # a row for each multiple of observe_every
    earlier_sums: Integers  # the same of one step earlier, or no rows


@inlined
def start_of_sort(spare: Particles) -> int:
    """Give the sort's place in the array of the next headings, counted in int32. It borrows that to save memory.

    A particle is written only after its index has been read, and the last lanes that are written run over by less than
    WIDTH. So no index is lost if the sort begins that far in, or halfway where a heading is twice as wide.
    """
    return WIDTH if spare.heading.itemsize == 4 else len(spare.heading)


@kernel
def take_steps(
    rule: RuleCode, search: CompiledSearch, local: LocalParticles, halo: Halo, work: Workspace, steps: StepRange
) -> tuple[int, int, int, int, int, int]:
    """Take the steps, or return early if an array is too small. Python then enlarges it, and calls again.

    Return the reason, the step that was reached, the new `held` and `border_count`, and the numbers of particles
    and of slots that the next step needs room for.
    """
    particles, spare, held, border_count, total = local
    work.clock.start()
    for step in range(steps.start, max(steps.stop, steps.start + 1)):  # an empty range still exchanges and sorts
        if total == NOT_EXCHANGED:
            total, has_room = halo.exchange(particles, held, work.border, border_count, work.clock)
            if not has_room:
                return NO_ROOM_FOR_HALO, step, held, border_count, total, ZERO

        by_cell = view(view(address(spare.heading), 0, int32), start_of_sort(spare), int32)
        slots = search.sort(particles, held, total, work, by_cell)
        work.clock.charge(SORT)
        if steps.start == steps.stop:
            break
        if slots > work.slots:
            return WINDOW_TOO_SMALL, step, held, border_count, total, slots

        is_observed = steps.observe_every > 0 and (step + 1) % steps.observe_every == 0
        row = (step + 1 - steps.first_observed) // steps.observe_every if is_observed else 0
        if is_observed and len(steps.earlier_sums):
            add_heading_sums(particles.heading, held, steps.earlier_sums[row])
            work.clock.charge(OBSERVE)

        held, border_count = search.apply_rule(rule, step, particles, by_cell, spare, work)
        particles, spare, total = spare, particles, NOT_EXCHANGED
        work.clock.charge(RULE)

        if is_observed:
            add_heading_sums(particles.heading, held, steps.heading_sums[row])
            work.clock.charge(OBSERVE)
    return DONE, steps.stop, held, border_count, total, ZERO
