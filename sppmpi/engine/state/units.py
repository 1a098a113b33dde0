"""The units in which the state is held. They make it whole numbers, which add up the same in any order."""

import numpy as np
from numpy.typing import NDArray

RADIUS_BITS = 29
RADIUS = 1 << RADIUS_BITS  # position units in one interaction radius
TURN = 1 << 32  # heading units in a full turn, so that an int32 wraps as an angle does
OCTAHEDRON = 1 << 29  # the size of a heading in three dimensions; see headings.py
UNIT = 1 << 22  # the length of a unit vector in fixed point

# Separations are rounded to a coarser unit, the quantum, so that a float32 holds eight radii exactly.
QUANTUM_BITS = 8
QUANTUM = 1 << QUANTUM_BITS  # position units
RADIUS_IN_QUANTA = RADIUS >> QUANTUM_BITS
CUTOFF = RADIUS + QUANTUM  # the furthest that a neighbour within the radius can be, given that rounding

Integers = NDArray[np.int64]
Indices = NDArray[np.int32]  # of particles or of cells
Numbers = NDArray[np.float64]
