"""What one configuration shows: its pair correlation, local density, hexatic order and defects."""

import math

import numpy as np
from scipy import ndimage

from ...engine.state.box import UNIT_BALL
from ...engine.state.units import Numbers
from .region import Configuration

_MOST_CENTRES = 1 << 15  # around which neighbours are looked for; a larger system is sampled
_SHELLS = {2: 96, 3: 64}  # of g(r), by dimension
_CELLS_IN_A_WINDOW = 3  # along each axis, so that windows overlap
_MEAN_COUNT = 32  # in a window
_MOST_CELLS = 2048  # along an axis of the field whose defects are counted
_EMPTY = 0.1  # of the mean density; below it, that field has no direction


def _centres(state: Configuration) -> Numbers:
    if len(state.position) <= _MOST_CENTRES:
        return state.position
    return np.random.default_rng(0).choice(state.position, _MOST_CENTRES, replace=False)


def _power_of_two_near(length: float) -> float:
    """Round a length coarsely, so that similar systems get the same bins."""
    return float(2.0 ** round(math.log2(length)))


def shell_edges(state: Configuration) -> Numbers:
    """Choose the shells of g(r). They reach some five spacings, and no further than half the box."""
    edges = np.arange(_SHELLS[len(state.box.sides)] + 1) * _power_of_two_near(state.spacing / 16)
    return np.asarray(edges[edges <= min(state.box.sides) / 2], float)


def pair_correlation(state: Configuration, edges: Numbers) -> Numbers:
    """Give g(r) in each shell. A particle counts only for the shells that lie wholly inside the region."""
    centres, dimension = _centres(state), len(state.box.sides)
    whole = np.searchsorted(edges[1:], state.depth(centres), "right")  # shells, for each centre
    pairs, counted = np.zeros((2, len(edges) - 1))
    for shells in np.unique(whole[whole > 0]):
        tree = state.tree_of(centres[whole == shells])
        pairs[:shells] += np.diff(tree.count_neighbors(state.tree, edges[1 : shells + 1]), prepend=tree.n)
        counted[:shells] += tree.n
    expected = counted * state.density * UNIT_BALL[dimension] * np.diff(edges**dimension)
    return np.asarray(pairs / np.where(counted, expected, np.nan))


def hexatic_order(state: Configuration) -> Numbers:
    """Give |⟨ψ₆⟩| and ⟨|ψ₆|⟩, of the particles whose six nearest neighbours are nearer than the region's edge."""
    centres = _centres(state)
    distances, neighbours = state.tree.query(centres, range(2, 8))
    is_inside = distances[:, -1] <= np.minimum(state.depth(centres), min(state.box.sides) / 2)
    if not (is_inside := is_inside & (distances[:, 0] > 0)).any():
        return np.full(2, np.nan)
    bonds = state.position[neighbours[is_inside]] - centres[is_inside, None]
    bonds -= np.rint(bonds / state.box.sides) * state.box.sides
    psi = np.exp(6j * np.arctan2(bonds[..., 1], bonds[..., 0])).mean(axis=1)
    return np.array([abs(psi.mean()), abs(psi).mean()])


def window_cells(state: Configuration) -> Numbers:
    """Choose the sides of the cells that the windows of the local density are made of. In a box, they fit it."""
    width = state.spacing * _MEAN_COUNT ** (1 / len(state.box.sides)) / _CELLS_IN_A_WINDOW
    if state.hull:
        return np.full(len(state.box.sides), width)
    return np.asarray(state.box.sides / np.maximum(np.rint(np.divide(state.box.sides, width)), _CELLS_IN_A_WINDOW))


def window_volume(cell: Numbers) -> float:
    return float(np.prod(cell * _CELLS_IN_A_WINDOW))


def window_counts(state: Configuration, cell: Numbers) -> Numbers:
    """Give the share of the windows inside the region that hold 0, 1, 2, … particles."""
    cells = tuple(np.ceil(state.box.sides / cell - 1e-6).astype(int).tolist())
    if state.hull:  # its frame changes from one snapshot to the next
        state = state.in_a_frame_of(tuple((cells * cell).tolist()))
    means = ndimage.uniform_filter(state.on_a_grid(cells), _CELLS_IN_A_WINDOW, mode="wrap")
    reach = np.linalg.norm(cell) if state.hull else cell[list(state.box.closed)].max(initial=0)
    counts = means[state.depth_on_a_grid(cells, 0.5) >= reach * _CELLS_IN_A_WINDOW / 2 * (1 - 1e-9)]
    return np.bincount(np.rint(counts * _CELLS_IN_A_WINDOW ** len(cells)).astype(np.int64)) / max(len(counts), 1)


def smoothing_length(state: Configuration) -> float:
    """Choose the width of the Gaussian that makes a field of the headings."""
    return _power_of_two_near(max(1.5 * state.spacing, 3 * max(state.box.sides) / _MOST_CELLS))


def defect_counts(state: Configuration, harmonic: int, length: float) -> Numbers:
    """Count the places around which the smoothed order turns once forwards, and those where it turns backwards."""
    cells = tuple(max(round(2 * side / length), 1) for side in state.box.sides)
    widths, modes = (
        length * np.divide(cells, state.box.sides),
        ["constant" if one else "wrap" for one in state.box.closed],
    )
    angles = harmonic * state.heading  # NaN where a tracked animal's is not known
    weights = np.nan_to_num([np.isfinite(angles), np.cos(angles), np.sin(angles)])
    counts, cos, sin = (ndimage.gaussian_filter(state.on_a_grid(cells, one), widths, mode=modes) for one in weights)
    if not (is_filled := counts > _EMPTY * state.density * math.prod(state.box.sides) / counts.size).any():
        return np.full(2, np.nan)
    angle = np.where(is_filled, np.arctan2(sin, cos), np.nan)
    corners = [np.roll(angle, shift, (0, 1)) for shift in ((0, 0), (-1, 0), (-1, -1), (0, -1), (0, 0))]
    turns = -np.rint(np.diff(corners, axis=0) / math.tau).sum(axis=0)
    turns = turns[state.depth_on_a_grid(cells, 1.0) > length / 2]
    return np.array([np.sum(turns > 0), np.sum(turns < 0)], float)
