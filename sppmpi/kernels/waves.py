"""Fourier sums over the particles, as integers."""

from numpy import float32, int32, int64
from numpy.typing import NDArray

from .calls import borrow, give_back
from .compiler import kernel, traced, word
from .cpu import WIDTH
from .lanes import address, convert, filled, lane_numbers, load, select, store, total, view
from .maths import cos_sin, fixed_point
from .state import TURN, Integers, Particles
from .vectors import FixedPoint, Headings, Vector

FIELDS = 3  # the weights 1, cos pθ and sin pθ
_BATCH = 256 * WIDTH  # int32 holds the sum of 256 unit vectors


@traced
def _weights(heading: Headings, is_real: Vector) -> tuple[Vector, ...]:
    return tuple(select(is_real, weight, 0) for weight in (filled(1, float32), *cos_sin(heading)))


@traced
def _terms(phase: Headings, *weights: Vector) -> tuple[FixedPoint, ...]:
    parts = cos_sin(phase)
    return tuple(fixed_point(weight * part) for weight in weights for part in parts)


@kernel
def add_waves(
    particles: Particles, count: int, box_x: int, box_y: int, harmonic: int, waves: NDArray[int32], sums: Integers
) -> None:
    """`waves` has rows of periods along x and y. `sums` is indexed [wave, field, cos or sin]."""
    turns, weights = borrow(_BATCH), borrow(FIELDS * _BATCH // 2)
    u, v, w = view(turns, 0, int32), view(turns, _BATCH // 2, int32), view(weights, 0, float32)
    for start in range(0, count, _BATCH):
        length = min(_BATCH, count - start)
        for k in range(length):
            u[k] = word(particles.x[start + k] % box_x * (TURN / box_x))
            v[k] = word(particles.y[start + k] % box_y * (TURN / box_y))
        for k in range(0, length, WIDTH):
            three = _weights(load(address(particles.heading), start + k) * harmonic, lane_numbers() < length - k)
            for field in range(FIELDS):
                store(w, field * _BATCH + k, three[field])
        for wave in range(len(waves)):
            along_x, along_y = waves[wave, 0], waves[wave, 1]
            a = b = c = d = e = f = filled(0, int32)
            for k in range(0, length, WIDTH):
                phase = load(u, k) * along_x + load(v, k) * along_y
                terms = _terms(phase, load(w, k), load(w, _BATCH + k), load(w, 2 * _BATCH + k))
                a, b, c, d, e, f = a + terms[0], b + terms[1], c + terms[2], d + terms[3], e + terms[4], f + terms[5]
            for number, lanes in enumerate((a, b, c, d, e, f)):
                sums[wave, number // 2, number % 2] += total(convert(lanes, int64))
    give_back(turns, weights)
