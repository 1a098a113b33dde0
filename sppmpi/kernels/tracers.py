"""Finding a few chosen particles among a rank's own."""

from .compiler import kernel
from .state import Integers, Particles


@kernel
def find_tracers(
    particles: Particles, count: int, id_mask: int, block_bits: int, chosen: Integers, found: Integers
) -> None:
    """`chosen` has one id from each block of 2^block_bits. Its row of `found` gets x, y and the id's whole word."""
    for i in range(count):
        word = particles.id[i]
        block = (word & id_mask) >> block_bits
        if chosen[block] == word & id_mask:
            found[block, 0], found[block, 1], found[block, 2] = particles.x[i], particles.y[i], word
