"""The parts of benchmark.py for the K nearest neighbours, and for walls."""

import functools
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from timing import Sides, compare, living

import sppmpi

K = 6
# n, eta, the steps to warm up, and the steps timed. At η = 2 both rules are ordered, and at η = 5 neither is.
CASES = [(2**14, 5, 200, 1000), (2**14, 2, 3000, 1000), (2**20, 5, 10, 20), (2**20, 2, 600, 20)]


def _step_with_a_tree(position: Any, heading: Any, side: float, eta: float) -> float:
    """In nanoseconds a particle."""
    started = time.perf_counter()
    nearest = cKDTree(position, balanced_tree=False, boxsize=side).query(position, K + 1)[1]
    vectors = np.exp(1j * heading)
    heading = np.angle(vectors[nearest].sum(axis=1)) + eta * (np.random.default_rng(0).random(len(heading)) - 0.5)
    position = (position + 0.5 * vectors[:, None].view(float)) % side
    return 1e9 * (time.perf_counter() - started) / len(heading)


def _nanoseconds(simulation: sppmpi.Simulation, steps: int) -> float:
    started = time.perf_counter()
    simulation.run(steps)
    return float(1e9 * (time.perf_counter() - started) / steps / simulation.parameters["n"])


def nearest(scratch: Path, repeats: int) -> None:
    """Six neighbours at ρ = 2, against those within the radius, and against a step built on scipy's cKDTree."""
    for n, eta, warm_up, steps in CASES:
        model: dict[str, Any] = {"n": n, "density": 2, "eta": eta, "init": "aligned", "seed": 1}
        ours, metric = (sppmpi.Simulation(**model, neighbours=count).run(warm_up) for count in (K, "radius"))
        sides: Sides = {"nearest": functools.partial(_nanoseconds, ours, steps)}
        compare(f"N = {n}, η = {eta}", repeats, sides | {"radius": functools.partial(_nanoseconds, metric, steps)})
        frame = ours.gather()
        tree = functools.partial(_step_with_a_tree, frame.position, frame.heading, ours.parameters["box"][0], eta)
        compare(f"N = {n}, η = {eta}", repeats, {"tree": tree} | sides)


def walls(scratch: Path, repeats: int) -> None:
    """Walls all round against none, in the disordered state, where they leave the density as it is."""
    with living() as closed, living() as periodic:
        for count in ("radius", K):
            model = {"n": 2**14, "eta": 5, "neighbours": count}
            sides = {"walls": closed(200, 100, walls="xy", **model), "none": periodic(200, 100, **model)}
            compare(f"neighbours = {count}", 8 * repeats, sides)
