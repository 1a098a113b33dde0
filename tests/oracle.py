"""One noise-free step by brute force in float64, straight from the model's definition."""

import numpy as np
from scipy import sparse, spatial
from support import MODELS, wrapped

NOISE_FREE = [model | ({"diffusion": 0} if "diffusion" in model else {"eta": 0}) for model in MODELS]


def step(rows, p):
    """Give the new positions and headings, and which headings are well defined."""
    position, theta, box = rows[:, :2], rows[:, 2], np.array(p["box"])
    harmonic = 2 if p["alignment"] == "nematic" else 1
    heading, trusted = np.empty(len(rows)), np.empty(len(rows), bool)
    for i in range(len(rows)):
        distance = np.hypot(*wrapped(position - position[i], box).T) / p["radius"]
        near = theta[distance <= 1]
        trusted[i] = not (abs(distance - 1) < 1e-6).any()
        if p["dynamics"] == "continuous":
            heading[i] = theta[i] + p["gamma"] * p["dt"] * np.sin(harmonic * (near - theta[i])).sum()
            continue
        vectors = np.exp(1j * near)
        if harmonic == 2:
            dots = np.cos(near - theta[i])
            vectors[dots < 0] *= -1
            trusted[i] &= (abs(dots) > 1e-8).all()
        heading[i] = np.angle(vectors.sum())
        trusted[i] &= abs(vectors.sum()) > 0.02 * np.sqrt(len(near))
    along = heading if p["move"] == "new" else theta
    return position + p["speed"] * p["dt"] * np.stack([np.cos(along), np.sin(along)], 1), heading, trusted


def assert_step_agrees(simulation, rows):
    p, frame = simulation.parameters, simulation.run(1).gather()
    position, heading, trusted = step(rows, p)
    assert trusted.mean() > 0.9
    heading_error = abs(wrapped(frame.heading - heading))
    assert heading_error[trusted].max() < 1e-5
    allowed = 1e-6 * p["radius"] + (p["move"] == "new") * heading_error * p["speed"] * p["dt"]
    assert (np.hypot(*wrapped(frame.position - position, np.array(p["box"])).T) < allowed).all()
    assert (frame.position >= 0).all() and (frame.position < p["box"]).all()


def random_rows(n, box, seed=0):
    return np.random.default_rng(seed).random((n, 3)) * (*box, 2 * np.pi)


def beside_lines(xs, ys, box, seed=0):
    """Place particles on, and one ulp either side of, each vertical and horizontal line."""
    rows = []
    for axis, lines in enumerate((xs, ys)):
        for line in lines:
            for place in (np.nextafter(line, -np.inf), line, np.nextafter(line, np.inf)):
                if 0 <= place < box[axis]:
                    rows.append(random_rows(6, box, seed + len(rows)))
                    rows[-1][:, axis] = place
    return np.concatenate(rows)


def cluster_sizes(position, box, radius):
    """Give the sizes that occur, and how often each does."""
    pairs = spatial.cKDTree(position % box, boxsize=box).query_pairs(radius, output_type="ndarray")
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(position),) * 2)
    return np.unique(np.bincount(sparse.csgraph.connected_components(graph, directed=False)[1]), return_counts=True)
