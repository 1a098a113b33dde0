"""Awkward arrangements of particles, and their neighbours and reflections by brute force."""

import numpy as np
from oracle import NOISE_FREE
from support import wrapped

from sppmpi import Simulation

COUNT = 200
TIES_GO_TO = 1  # the lower id
UNITS = 2**29  # in a radius
BOXES = {2: [[12, 12], [40, 3], [2, 30], [3000, 2000], [10**6, 16]]}
BOXES[3] = [[6, 7.5, 5.2], [2, 2, 2], [30, 2.5, 3], [2, 25, 2.9], [3, 2, 30], [300, 2000, 100], [10**6, 5, 4]]
# The sums of ids and of their squares tell the neighbours; the others check which image of each is seen.
RULE = "ids = sum(id_j); squares = sum(id_j * id_j); number = count; towards = sum(d); far = sum(r)"
TURNS = {2: "; turn = 0.3", 3: "; e = vec(e[1], e[2], e[0])"}
SETUP = "ids = 0; squares = 0; number = 0; towards = 0 * e; far = 0"


def _lattice(random, box, count):
    spacing = random.choice([0.25, 1, 0.75]) * max(min(box) // 16, 1)
    places = np.meshgrid(*(np.arange(0, side, spacing)[: 20 if len(box) == 2 else 7] for side in box))
    return random.permutation(np.column_stack([one.ravel() for one in places]))


def _corners(random, box, count):
    shape = 200, len(box)
    offsets = random.integers(0, 3, shape) * random.random(shape) * 0.1
    return np.where(random.random(shape) < 0.5, offsets, box - offsets - 1e-8)


def _even(random, box, count):
    return random.random((count, len(box)))


ARRANGEMENTS = [
    lambda random, box, count: _even(random, box, random.integers(100, 700)) * box,
    lambda random, box, count: np.vstack([random.normal(0.3, 1e-3, (400, len(box))), _even(random, box, 5)]) * box,
    _lattice,
    lambda random, box, count: _even(random, box, 6)[random.integers(0, 6, 150) * random.integers(0, 2, 150)] * box,
    lambda random, box, count: _even(random, box, count + 1) * box,
    _corners,
    lambda random, box, count: _even(random, box, 400) ** 8 * box,
    lambda random, box, count: np.column_stack([random.random(200), np.full((200, len(box) - 1), 0.5)]) * box,
]


def separations(position, parameters):
    """Give the separations in whole position units, indexed [particle, other, axis]."""
    places, sides = (
        np.rint(np.divide(one, parameters["radius"]) * UNITS).astype(np.int64) for one in (position, parameters["box"])
    )
    differences = places[None] - places[:, None]
    is_closed = [axis in parameters.get("walls", "") for axis in "xyz"[: len(sides)]]
    return np.where(is_closed, differences, (differences + sides // 2) % sides - sides // 2)


def neighbours_of(position, parameters):
    """Give the boolean matrix of neighbours, without the particle itself, and which rows are not in doubt."""
    apart, n = separations(position, parameters), len(position)
    rough = np.linalg.norm(apart.astype(float), axis=2) + np.diag(np.full(n, np.inf))
    if not (count := parameters.get("neighbours")):
        return rough <= UNITS, ~(abs(rough / UNITS - 1) < 1e-6).any(axis=1)
    chosen = rough <= np.sort(rough, axis=1)[:, [count - 1]] * (1 + 1e-9)
    for i in np.flatnonzero(chosen.sum(axis=1) > count):
        exact = sorted((sum(d * d for d in apart[i, j].tolist()), TIES_GO_TO * j, j) for j in np.flatnonzero(chosen[i]))
        chosen[i, [j for *_, j in exact[count:]]] = False
    return chosen, np.ones(n, bool)


def moved(position, heading, along, parameters):
    """Move and reflect the particles, and tell which of them end far enough from a wall to be compared."""
    along = np.column_stack([np.cos(along), np.sin(along)]) if along.ndim == 1 else along
    position = position + parameters["speed"] * parameters["dt"] * along
    is_clear = np.ones(len(position), bool)
    for axis, side in enumerate(parameters["box"]):
        place = position[:, axis]
        while "xyz"[axis] in parameters.get("walls", ""):
            is_clear &= abs(wrapped(place, side)) > 1e-4 * (1 + parameters["speed"])
            if not (is_outside := (place < 0) | (place > side)).any():
                break
            place[:] = np.where(place < 0, -place, np.where(place > side, 2 * side - place, place))
            if heading.ndim == 1:
                heading = np.where(is_outside, (np.pi if axis == 0 else 0) - heading, heading)
            else:
                heading = np.where(is_outside[:, None] & (np.arange(3) == axis), -heading, heading)
    return position, heading, is_clear


def _turned(theta, is_neighbour, p):
    differences, is_neighbour = theta[None] - theta[:, None], is_neighbour | np.eye(len(theta), dtype=bool)
    harmonic, everywhere = 2 if p["alignment"] == "nematic" else 1, np.ones(len(theta), bool)
    if p["dynamics"] == "continuous":
        return theta + p["gamma"] * p["dt"] * (np.sin(harmonic * differences) * is_neighbour).sum(axis=1), everywhere
    signs = np.where(np.cos(differences) < 0, -1, 1) if harmonic == 2 else 1
    total = (np.exp(1j * differences) * signs * is_neighbour).sum(axis=1)
    is_plain = ~((abs(np.cos(differences)) < 1e-7) & is_neighbour).any(axis=1)
    return theta + np.angle(total), is_plain & (abs(total) > 0.05 * np.sqrt(is_neighbour.sum(axis=1)))


def _turned_in_space(e, is_neighbour, p):
    cosines, is_neighbour = e @ e.T, is_neighbour | np.eye(len(e), dtype=bool)
    if p["dynamics"] == "continuous":
        pull = p["gamma"] * p["dt"] * (is_neighbour * (2 * cosines if p["alignment"] == "nematic" else 1)) @ e
        aside = pull - (pull * e).sum(axis=1, keepdims=True) * e
        angle = np.linalg.norm(aside, axis=1, keepdims=True)
        return e * np.cos(angle) + aside * np.sinc(angle / np.pi), np.ones(len(e), bool)
    total = (is_neighbour * (np.where(cosines < 0, -1, 1) if p["alignment"] == "nematic" else 1)) @ e
    length = np.linalg.norm(total, axis=1)
    is_zero = length < 1e-12  # that keeps the heading
    is_plain = ~((abs(cosines) < 1e-6) & (cosines != 0) & is_neighbour).any(axis=1)
    is_plain &= is_zero | (length > 0.05 * np.sqrt(is_neighbour.sum(axis=1)))
    return np.where(is_zero[:, None], e, total / np.maximum(length, 1e-12)[:, None]), is_plain


def assert_step_agrees(simulation):
    before, p = simulation.gather(), simulation.parameters
    after, (is_neighbour, is_known) = simulation.run(1).gather(), neighbours_of(before.position, p)
    if "rule" in p:
        heading = before.heading + 0.3 if before.heading.ndim == 1 else before.heading[:, [1, 2, 0]]
        ids = np.arange(p["n"])
        for name, terms in (("ids", ids), ("squares", ids**2), ("number", ids**0)):
            np.testing.assert_array_equal(after.properties[name][is_known], (is_neighbour @ terms)[is_known], name)
        apart = separations(before.position, p) * (p["radius"] / UNITS)
        lengths = np.linalg.norm(apart, axis=2) * is_neighbour
        allowed = 1e-6 * (lengths.sum(axis=1) + p["radius"] * is_neighbour.sum(axis=1)) + 1e-12
        assert (abs(after.properties["far"] - lengths.sum(axis=1)) < allowed)[is_known].all()
        misses = after.properties["towards"] - (apart * is_neighbour[..., None]).sum(axis=1)
        assert (abs(misses).max(axis=1) < allowed)[is_known].all()
    else:
        heading, is_plain = (_turned if before.heading.ndim == 1 else _turned_in_space)(before.heading, is_neighbour, p)
        is_known &= is_plain
    position, heading, is_clear = moved(before.position, heading, heading if p["move"] == "new" else before.heading, p)
    assert abs(wrapped(after.heading - heading))[is_known & is_clear].max(initial=0) < 2e-5
    allowed = 2e-6 * p["radius"] + (p["move"] == "new") * 2e-5 * p["speed"]
    assert abs(wrapped(after.position - position, np.array(p["box"])))[is_known & is_clear].max(initial=0) < allowed
    assert (after.position >= 0).all() and (after.position < p["box"]).all()
    return (is_known & is_clear).mean()


def _headings_in_space(random, count, seed):
    """Give random headings, or ones along the axes and their opposites, which have ties and sums of zero."""
    some = np.vstack([np.eye(3)[::-1], random.normal(size=3), [1e-7, 0, 1]])[: 1 + seed // 2 % 5]
    along_some = some[random.integers(len(some), size=count)] * random.choice([-1, 1], (count, 1))
    return along_some if seed % 2 else random.normal(size=(count, 3))


def assert_geometry_agrees(seed, dimension=2, **more):
    """Check three steps, since the halo and the cells adapt after the first."""
    random = np.random.default_rng(seed)
    box = np.array(BOXES[dimension][seed // 8 % len(BOXES[dimension])], float)
    count = int(random.choice([1, 3, 6, 6, 20]))
    walls = random.choice(["none", "none", "x", "y", "xy"] if dimension == 2 else ["none", "none", "xy", "z"])
    position = ARRANGEMENTS[seed % len(ARRANGEMENTS)](random, box, count)
    if dimension == 2:
        rows = np.column_stack([position, random.uniform(-np.pi, np.pi, len(position))])
        is_metric, is_built_in = walls != "none" and seed % 3 == 0 and len(rows) > 100, seed % 5 == 4 - seed // 100
    else:
        rows = np.column_stack([position, _headings_in_space(random, len(position), seed // 8 + seed)])
        is_metric, is_built_in = False, random.random() < 0.5
    typed = {"rule": RULE + TURNS[dimension], "setup": SETUP}
    rule = NOISE_FREE[seed // 3 % len(NOISE_FREE)] if is_built_in else typed
    rule = rule | ({"gamma": 0.05} if "gamma" in rule and dimension == 3 else {})  # a clump multiplies the rounding
    more = {"neighbours": "radius" if is_metric else count} | more
    speed = random.choice([0, 0.5, 0.5, 2.7 * min(box)])
    simulation = Simulation(
        init=rows,
        box=box,
        walls=walls,
        speed=speed,
        seed=1,
        **rule,
        **more,
    )
    assert max([assert_step_agrees(simulation) for _ in range(3)]) > 0 or speed == 0, seed
