"""The memory that a step works in, and the clock that times its phases."""

from typing import NamedTuple

import numpy as np
from numpy import int64

from ..compiling.calls import read_clock
from ..compiling.lanes import address, view
from ..compiling.marks import traced
from ..state.units import Indices, Integers
from .window import Window

PHASES = ("halo", "sort", "align and move", "observe", "exchange and wait")
PACK, SORT, RULE, OBSERVE, WAIT = range(len(PHASES))


class Clock(NamedTuple):
    """A stopwatch for compiled code."""

    now: Integers  # a timespec
    nanoseconds: Integers  # of each phase

    @staticmethod
    def new() -> "Clock":
        return Clock(np.zeros(2, np.int64), np.zeros(len(PHASES), np.int64))

    @traced
    def start(self) -> None:
        read_clock(address(self.now))

    @traced
    def charge(self, phase: int) -> None:
        """Add the time since the last reading to a phase."""
        before = self.now[0] * 10**9 + self.now[1]
        read_clock(address(self.now))
        self.nanoseconds[phase] += self.now[0] * 10**9 + self.now[1] - before


class Workspace(NamedTuple):
    """The arrays that Python provides for a step."""

    cell: Indices  # of each particle
    border: Indices  # the particles near or beyond the edge of the rank's rectangle
    window_memory: Integers
    slots: int  # in each plane of the window
    clock: Clock

    @traced
    def window(self, dimension: int) -> Window:
        return Window(view(address(self.window_memory), dimension * self.slots, int64), self.slots)
