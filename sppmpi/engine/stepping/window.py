"""The window, which is a copy of some particles in the order of their cells. A rule reads all that it needs from there.

A *slot* is a particle's place in the window, and a *plane* holds one quantity for all slots. The first planes are those
named below, with a position for each axis. Then come the particles' columns, and then the values that the rule stores.
"""

from typing import NamedTuple

from numpy import int32, int64
from numpy.typing import DTypeLike

from ..compiling.cpu import WIDTH
from ..compiling.lanes import Int64s, Operand, Pointer, address, addresses, convert, gather, store, view
from ..compiling.marks import Scalar, inlined, traced
from ..state.particles import Particles

HEADING, ID, POSITION = range(3)


class Window(NamedTuple):
    memory: Int64s  # it has 8 bytes for each slot, whatever a plane's type
    slots: Scalar

    @traced
    def plane(self, number: Operand, dtype: DTypeLike) -> Pointer:
        return view(self.memory, self.slots * number, dtype)

    @traced
    def position(self, axis: Operand) -> Pointer:
        return self.plane(POSITION + axis, int64)

    @traced
    def coarse(self, axis: Operand, dtype: DTypeLike) -> Pointer:
        """Point to a plane before the others, in which the search keeps the position in 32 bits."""
        return self.plane(-1 - axis, dtype)

    def packed(self) -> Pointer:
        """Point to the free half of a coarse plane, in which the search may keep a whole position in 32 bits."""
        return view(self.coarse(0, int32), self.slots, int32)

    @traced
    def _copy_block(self, slot: Operand, source: Particles, indices: Pointer) -> None:
        arrays = (address(source.heading), address(source.id), *addresses(source.position))
        for number, values in enumerate([gather(array, indices) for array in arrays]):
            dtype = values.dtype if number == HEADING else int64
            store(self.plane(number, dtype), slot, convert(values, dtype))

    @inlined
    def fill(self, slot: int, source: Particles, indices: Pointer, count: int) -> None:
        """Copy the particles with these indices into consecutive slots."""
        for k in range(0, count, WIDTH):
            self._copy_block(slot + k, source, view(indices, k, int32))
        for column in range(len(source.extra)):
            plane, values = self.plane(POSITION + len(source.position) + column, int64), address(source.extra[column])
            for k in range(count):
                plane[slot + k] = values[indices[k]]
