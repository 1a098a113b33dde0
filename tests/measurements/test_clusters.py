import numpy as np
import pytest
from oracle import cluster_sizes

import sppmpi
from sppmpi import Simulation
from sppmpi.measurements.clusters import cluster_bins


@pytest.mark.parametrize("seed", range(40))
def test_clusters_are_the_connected_components(seed):
    random = np.random.default_rng(seed)
    radius, density = random.choice([1, 0.37, 3]), random.choice([0.02, 0.5, 1.4, 1.5, 3, 20])
    box = radius * random.choice([2, 2.5, 7.3, 30, 61.7], 2)
    n = int(np.clip(density * box.prod() / radius**2, 1, 3000))
    sim = Simulation(n=n, box=box, radius=radius, eta=1, speed=radius / 2, seed=seed).run(random.choice([0, 60]))
    np.testing.assert_array_equal(sim.clusters(), cluster_sizes(sim.positions, box, radius))


@pytest.mark.parametrize(("spacing", "sizes"), [(1.0, [20]), (1.0001, [1, 2])])
def test_a_chain_joins_up_to_the_radius_and_through_the_edge(spacing, sizes):
    start = np.column_stack([0.5 + spacing * np.arange(20), np.full(20, 3.0), np.zeros(20)])
    assert list(Simulation(init=start, box=20, eta=0).clusters().size) == sizes


def test_a_long_thin_box_does_not_overflow():
    sim = Simulation(n=2000, box=(1e6, 2), eta=1, seed=1)
    np.testing.assert_array_equal(sim.clusters(), cluster_sizes(sim.positions, (1e6, 2), 1))


def test_the_stored_distributions_are_those_of_the_states(tmp_path):
    sim = Simulation(n=500, box=30, eta=1, seed=1, cluster_every=20, snapshot_every=20, output=tmp_path / "r").run(200)
    run, bins = sppmpi.open(tmp_path / "r"), cluster_bins(500)
    assert list(run.series("cluster_counts").step) == list(range(20, 201, 20)) and list(bins[:10]) == [
        *range(1, 9),
        10,
        12,
    ]
    for row, frame in enumerate(list(run.frames())[1:]):
        sizes = np.repeat(*cluster_sizes(frame.position, (30, 30), 1))
        np.testing.assert_array_equal(run.series("cluster_counts").value[row], np.histogram(sizes, bins - 0.5)[0])
        assert run.series("largest_cluster").value[row] == sizes.max() / 500
        assert run.series("mean_cluster_size").value[row] == (sizes**2).sum() / 500
    assert sim.state_hash == Simulation(n=500, box=30, eta=1, seed=1).run(200).state_hash


def test_an_ideal_gas_has_the_exact_share_of_lone_particles(tmp_path):
    Simulation(n=400, box=40, eta=2 * np.pi, speed=9, seed=1, cluster_every=2, output=tmp_path / "r").run(1000)
    lone = sppmpi.analyze(tmp_path / "r").rows("clusters", cluster_size=1)[0]
    assert abs(lone["probability"] - (1 - np.pi / 1600) ** 399) < 3 * lone["probability_error"] < 0.005
