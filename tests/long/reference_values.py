"""Make the reference values of tests/models/test_reference_values.py again, with numpy and scipy alone.

    python tests/long/reference_values.py [CASE ...]

The stored values are those of aappp 1.3, of LAMMPS for "abp", and of an all-pairs code for "channel". This code follows
the same definitions, so it gives them again within their errors. It shares nothing with sppmpi.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import spatial, stats

N, SEEDS = 300, 8
IS_B = np.arange(N) >= 180  # the second species


class Pairs(NamedTuple):
    """Each particle i with each of its neighbours j, and the separation from i to j as a complex number."""

    i: np.ndarray
    j: np.ndarray
    apart: np.ndarray

    def sum(self, terms):
        return np.bincount(self.i, terms.real, N) + 1j * np.bincount(self.i, terms.imag, N)


class Case(NamedTuple):
    """A rule gives the new headings, the displacements and the observables, from the headings and the pairs."""

    rule: Callable
    box: tuple[float, float]
    steps: range  # those that are averaged
    nearest: int = 0  # or else all within a radius of 1
    has_walls: bool = False  # along y
    is_aligned: bool = True  # at the start


def order(theta, harmonic=1):
    return abs(np.exp(1j * harmonic * theta).mean())


def discrete(eta, speed, is_nematic=False):
    def rule(theta, pairs, random):
        relative = np.exp(1j * (theta[pairs.j] - theta[pairs.i]))
        total = 1 + pairs.sum(relative * np.sign(relative.real) if is_nematic else relative)
        new = theta + np.angle(total) + eta * (random.random(N) - 0.5)
        observed = {"nematic_order": order(theta, 2)} if is_nematic else {"polar_order": order(theta)}
        return new, speed * np.exp(1j * new), observed

    return rule


def continuous(coupling, speed, omega=0, dt=0.1, diffusion=0.5):
    def rule(theta, pairs, random):
        torque = omega + pairs.sum(coupling(pairs) * np.sin(theta[pairs.j] - theta[pairs.i])).real
        new = theta + dt * torque + np.sqrt(2 * diffusion * dt) * random.normal(size=N)
        observed = {"polar_order": order(theta), "order_A": order(theta[~IS_B]), "order_B": order(theta[IS_B])}
        return new, speed * dt * np.exp(1j * theta), observed

    return rule


def mean_coupling(pairs):
    return 2 / (1 + np.bincount(pairs.i, minlength=N)[pairs.i])


def by_species(pairs):
    return np.where(IS_B[pairs.i], np.where(IS_B[pairs.j], 0.1, 0.15), np.where(IS_B[pairs.j], -0.05, 0.3))


def repulsive(theta, pairs, random, stiffness=10, dt=0.02):
    """Take a step of active Brownian particles whose speed and rotational diffusion constant are 1."""
    heading, overlap = np.exp(1j * theta), 1 - abs(pairs.apart)
    velocity = heading - stiffness * pairs.sum(overlap * pairs.apart / abs(pairs.apart))
    observed = {
        "swim_speed": (velocity / heading).real.mean(),
        "energy": stiffness / 4 * (overlap**2).sum() / N,
        "contacts": len(overlap) / N,
    }
    return theta + np.sqrt(2 * dt) * random.normal(size=N), velocity * dt, observed


CASES = {
    "chiral": Case(continuous(lambda pairs: 0.25, speed=6, omega=6), (10, 10), range(1200, 3700)),
    "mean-coupling": Case(continuous(mean_coupling, speed=4), (12, 12), range(1200, 3700)),
    "two-species": Case(continuous(by_species, speed=18), (10, 10), range(1200, 3700)),
    "abp": Case(repulsive, (22, 22), range(1000, 6000), is_aligned=False),
    "nearest": Case(discrete(eta=1.8, speed=0.5), (12, 12), range(600, 2500), nearest=4),
    "nearest nematic": Case(discrete(eta=0.8, speed=1, is_nematic=True), (10, 10), range(600, 2500), nearest=6),
    "channel": Case(discrete(eta=2, speed=0.5), (25, 4), range(600, 2500), has_walls=True),
}


def pairs_of(position, case):
    period = np.multiply(case.box, (1, 3 if case.has_walls else 1))  # so that nothing reaches across a wall
    tree = spatial.cKDTree(position % period, boxsize=period)
    if case.nearest:
        i, j = np.repeat(np.arange(N), case.nearest), tree.query(tree.data, case.nearest + 1)[1][:, 1:].ravel()
    else:
        found = tree.query_pairs(1, output_type="ndarray")
        i, j = np.vstack([found, found[:, ::-1]]).T
    apart = position[j] - position[i]
    return Pairs(i, j, (apart - period * np.round(apart / period)) @ (1, 1j))


def time_averages(case, seed):
    random, rows = np.random.default_rng(seed), []
    position = random.random((N, 2)) * case.box
    theta = np.zeros(N) if case.is_aligned else 2 * np.pi * random.random(N)
    for _ in range(case.steps.stop):
        theta, moved, observed = case.rule(theta, pairs_of(position, case), random)
        rows.append(observed)
        position += np.column_stack([moved.real, moved.imag])
        if case.has_walls:
            inside = case.box[1] - abs(case.box[1] - abs(position[:, 1]))
            theta = np.where((position[:, 1] < 0) | (position[:, 1] > case.box[1]), -theta, theta)
            position[:, 1] = inside
    return {name: np.mean([row[name] for row in rows[case.steps.start :]]) for name in rows[0]}


def reference_values(name):
    """Give each observable's mean and its standard error over the seeds."""
    runs = [time_averages(CASES[name], seed) for seed in range(SEEDS)]
    return {one: (np.mean([run[one] for run in runs]), stats.sem([run[one] for run in runs])) for one in runs[0]}


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        for observable, (value, error) in reference_values(name).items():
            print(f"{name}: {observable} = {value:.5f} ± {error:.5f}", flush=True)
