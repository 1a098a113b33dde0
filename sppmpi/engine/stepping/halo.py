"""The halo exchange that begins a step: one message to each neighbouring rank, and one from each.

A rank sends every particle that lies in another's *region*, which is that rank's rectangle with the halo around it.
Ghosts and migrants travel alike: whoever finds a particle inside its own rectangle owns it. Where a rank is its own
neighbour across the periodic box, it copies the particles instead.
"""

from typing import NamedTuple

import numpy as np
from numpy import int32, int64

from ...parallel.team import Tag
from ..compiling.calls import free, malloc
from ..compiling.cpu import WIDTH
from ..compiling.lanes import Pointer, address, lanes_before, list_lanes, load, mask_bits, view
from ..compiling.marks import ZERO, inlined, subroutine, traced, unsigned
from ..state.layout import Layout, Records
from ..state.particles import PADDING, Particles
from ..state.partition import HIGH, SHIFT
from ..state.units import Indices, Integers
from .messages import Mpi
from .workspace import PACK, WAIT, Clock

_IS_SENDING, _LEAVING, _ARRIVING = range(3)  # the words of `Halo.progress`
_TAG = int(Tag.HALO)


class _Border(NamedTuple):
    """The particles near or beyond the rectangle's edge, with their positions gathered so that lanes can test them."""

    indices: Pointer
    length: int
    position: Pointer  # one axis after the other, `stride` apart
    stride: int
    chosen: Pointer  # a list of places in the above

    @subroutine
    def choose(self, particles: Particles, region: Pointer) -> int:
        """List those that lie in a region, and return their number."""
        count, dimension = ZERO, len(particles.position)
        for k in range(0, self.length, WIDTH):
            inside = lanes_before(self.length - k)
            for axis in range(dimension - 1, -1, -1):
                place = load(self.position, axis * self.stride + k)
                inside &= mask_bits((place >= region[axis]) & (place < region[HIGH * dimension + axis]))
                if axis == 2 and not inside:  # Most of the 26 regions end here, and the border is in the order of z.
                    break
            else:
                count = list_lanes(self.chosen, count, inside, k)
        return count


@inlined
def _gather_border(particles: Particles, indices: Pointer, length: int) -> _Border:
    """Gather the border. Its `position` must be freed."""
    dimension, stride = len(particles.position), length + WIDTH
    position = malloc((dimension + 1) * stride)
    for k in range(length):
        for axis in range(dimension):
            position[axis * stride + k] = address(particles.position[axis])[indices[k]]
    return _Border(indices, length, position, stride, view(position, dimension * stride, int32))


@traced
def _heading_and_id(record: Pointer, particles: Particles, first_column: int) -> tuple[Pointer, Pointer]:
    """Point to the heading and the id in a message's record. If both are narrow, they share a word."""
    heading, id_type = (
        view(record, len(particles.position), address(particles.heading).dtype),
        address(particles.id).dtype,
    )
    return heading, view(view(record, first_column, id_type), -1, id_type)


class Halo(NamedTuple):
    """The neighbours of one rank, and the buffers for their messages."""

    mpi: Mpi
    send_buffer: Records
    receive_buffer: Records
    progress: Integers  # of an exchange that had to stop for want of room
    ranks: Integers
    regions: Integers  # indexed [region, LOW or HIGH or SHIFT, axis], in the order of their ranks
    region_starts: Integers  # where each rank's regions begin, and where the last one's end
    own_regions: Integers  # this rank's periodic images
    message_starts: Integers  # where each rank's message begins, in words, in the buffer that is in use
    requests: Integers  # for the sends, and then for the receives

    @staticmethod
    def empty(mpi: Mpi, layout: Layout) -> "Halo":
        buffer = np.empty((0, layout.held_width - (layout.id_type == "int32" and layout.dimension == 2)), np.int64)
        none, regions = np.empty(0, np.int64), np.empty((0, 3, layout.dimension), np.int64)
        return Halo(mpi, buffer, buffer, np.zeros(3, np.int64), none, regions, none, regions, none, none)

    def with_regions(self, own_rank: int, ranks: Integers, regions: Integers) -> "Halo":
        """Aim the exchange at the regions that `Partition.halo_regions` has found."""
        others, counts = np.unique(ranks[ranks != own_rank], return_counts=True)
        return self._replace(
            ranks=others,
            regions=regions[ranks != own_rank],
            region_starts=np.append(0, counts.cumsum()),
            own_regions=regions[ranks == own_rank],
            message_starts=np.zeros(len(others) + 1, np.int64),
            requests=np.zeros(2 * len(others), np.int64),
        )

    def with_room(self) -> "Halo":
        """Enlarge the buffers that were too small. One that MPI is still sending from was not, and so stays."""

        def grown(buffer: Records, needed: int) -> Records:
            return buffer if needed <= len(buffer) else np.empty((needed * 5 // 4 + 16, buffer.shape[1]), np.int64)

        return self._replace(
            send_buffer=grown(self.send_buffer, self.progress[_LEAVING]),
            receive_buffer=grown(self.receive_buffer, self.progress[_ARRIVING]),
        )

    @subroutine
    def exchange(
        self, particles: Particles, held: int, border_indices: Indices, border_count: int, clock: Clock
    ) -> tuple[int, bool]:
        """Add the ghosts and migrants after the `held` particles. Return the total, and whether there was room.

        Without room, a later call goes on from where this one has stopped.
        """
        border, is_alone = _gather_border(particles, address(border_indices), border_count), len(self.ranks) == 0
        has_room = True if is_alone or self.progress[_IS_SENDING] else self._send(particles, border)
        total = self._add_own_images(particles, held, border)
        free(border.position)
        clock.charge(PACK)
        arriving = self._count_arrivals() if has_room and not is_alone else 0
        has_room &= arriving <= len(self.receive_buffer) and total + arriving + PADDING <= len(particles.heading)
        if has_room and not is_alone:
            self._receive(particles, total)
            clock.charge(WAIT)
        return total + arriving, has_room

    @inlined
    def _add_own_images(self, particles: Particles, total: int, border: _Border) -> int:
        """Add this rank's own periodic images. Return the new total, also if they did not fit."""
        dimension = len(particles.position)
        for number in range(len(self.own_regions)):
            region = address(self.own_regions[number])
            count = border.choose(particles, region)
            for k in range(count if total + count + PADDING <= len(particles.heading) else 0):
                particles.copy(unsigned(border.indices[border.chosen[k]]), unsigned(total + k))
                for axis in range(dimension):
                    particles.position[axis][unsigned(total + k)] += region[SHIFT * dimension + axis]
            total += count
        return total

    @inlined
    def _pack(self, particles: Particles, border: _Border, region: Pointer, packed: int) -> int:
        """Add a region's particles to the send buffer. Return the new number of records, also if they did not fit."""
        dimension, first_column = len(particles.position), self.send_buffer.shape[1] - len(particles.extra)
        count = border.choose(particles, region)
        for k in range(count if packed + count <= len(self.send_buffer) else 0):
            place, record = border.chosen[k], address(self.send_buffer[unsigned(packed + k)])
            for axis in range(dimension):
                record[axis] = border.position[axis * border.stride + place] + region[SHIFT * dimension + axis]
            i, (heading, identity) = unsigned(border.indices[place]), _heading_and_id(record, particles, first_column)
            heading[0], identity[0] = particles.heading[i], particles.id[i]
            for column in range(len(particles.extra)):
                record[first_column + column] = particles.extra[column, i]
        return packed + count

    @subroutine
    def _send(self, particles: Particles, border: _Border) -> bool:
        """Start a message to each neighbouring rank, or return False if the send buffer is too small."""
        packed = ZERO
        for k in range(len(self.ranks)):
            for region in range(self.region_starts[k], self.region_starts[k + 1]):
                packed = self._pack(particles, border, address(self.regions[region]), packed)
            self.message_starts[k + 1] = packed * self.send_buffer.shape[1]
        self.progress[_LEAVING] = packed
        if packed > len(self.send_buffer):
            return False
        for k in range(len(self.ranks)):
            data, words = self._message(self.send_buffer, k)
            self.mpi.start_send(data, words, self.ranks[k], _TAG, view(address(self.requests), k, int64))
        self.progress[_IS_SENDING] = True
        return True

    @traced
    def _message(self, buffer: Records, k: int) -> tuple[Pointer, int]:
        """Give the start and the length of the k-th rank's message."""
        start = self.message_starts[k]
        return view(address(buffer), start, int64), self.message_starts[k + 1] - start

    @inlined
    def _count_arrivals(self) -> int:
        """Wait for every neighbour's message, and count the particles in them."""
        words = ZERO
        for k in range(len(self.ranks)):
            words = self.message_starts[k + 1] = words + self.mpi.probe(self.ranks[k], _TAG)
        arriving = self.progress[_ARRIVING] = words // self.receive_buffer.shape[1]
        return int(arriving)

    @subroutine
    def _receive(self, particles: Particles, start: int) -> None:
        """Complete all messages, and add the particles that came from this index on."""
        requests, first_column = address(self.requests), self.receive_buffer.shape[1] - len(particles.extra)
        for k in range(len(self.ranks)):
            data, words = self._message(self.receive_buffer, k)
            self.mpi.start_receive(data, words, self.ranks[k], _TAG, view(requests, len(self.ranks) + k, int64))
        self.mpi.wait(requests, len(self.requests))
        self.progress[_IS_SENDING] = False
        for k in range(self.progress[_ARRIVING]):
            record, i = address(self.receive_buffer[k]), unsigned(start + k)
            for axis in range(len(particles.position)):
                particles.position[axis][i] = record[axis]
            heading, identity = _heading_and_id(record, particles, first_column)
            particles.heading[i], particles.id[i] = heading[0], identity[0]
            for column in range(len(particles.extra)):
                particles.extra[column, i] = record[first_column + column]
