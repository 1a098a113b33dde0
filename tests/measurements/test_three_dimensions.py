import itertools

import numpy as np
import pytest
from oracle import cluster_sizes
from support import assert_same_results, cli, other_width, wrapped

import sppmpi
from sppmpi import Simulation
from sppmpi.measurements.correlations import correlation_cells

BOX, N = np.array([9.0, 12.0, 10.0]), 900


def tensors(e):
    return 1.5 * e[:, :, None] * e[:, None] - 0.5 * np.eye(3)


def axis_of(e, alignment):
    return e.sum(axis=0) / np.linalg.norm(e.sum(axis=0)) if alignment == "polar" else np.linalg.eigh(e.T @ e)[1][:, -1]


@pytest.fixture(scope="module", params=[("polar", "none"), ("nematic", "none"), ("polar", "xz")], ids="-".join)
def measured(request):
    """A state, and the departures of its unit velocities from their mean."""
    alignment, walls = request.param
    options = {"correlation_every": 128, "unwrapped": True, "msd_every": 128, "field_bins": (4, 5, 3)}
    sim = Simulation(n=N, box=BOX, eta=0.8, speed=0.3, alignment=alignment, walls=walls, seed=1, **options)
    start = sim.positions.copy()
    e = sim.run(128).headings
    vectors = e if alignment == "polar" else np.sqrt(2 / 3) * tensors(e).reshape(-1, 9)
    return sim, vectors - vectors.mean(axis=0), start


def test_the_spectra_are_direct_sums_along_and_across_the_order(measured):
    sim, departures, _ = measured
    waves = sim.series("waves").value[0]
    phases = np.exp(1j * waves @ sim.positions.T)
    velocity = (abs(phases @ departures) ** 2).sum(axis=-1)
    np.testing.assert_allclose(sim.series("density_spectrum").value[0], abs(phases.sum(axis=2)) ** 2 / N, rtol=1e-3)
    np.testing.assert_allclose(sim.series("velocity_spectrum").value[0], velocity / N, rtol=1e-3)
    np.testing.assert_allclose(periods := waves * BOX / (2 * np.pi), periods.round(), atol=1e-9)
    axis, rounding = axis_of(sim.headings, sim._system.model.alignment), np.linalg.norm(np.pi / BOX)
    assert np.linalg.norm(np.cross(waves[0], axis), axis=1).max() <= rounding >= abs(waves[1] @ axis).max()
    assert np.linalg.norm(waves[:, -1], axis=1).min() > 4 * rounding


def test_the_correlation_is_a_direct_sum_over_pairs(measured):
    sim, departures, _ = measured
    apart = np.floor(sim.positions)[:, None] - np.floor(sim.positions)
    rings = np.rint(np.linalg.norm(np.where(sim._system.model.geometry.closed, apart, wrapped(apart, BOX)), axis=-1))
    direct = [(departures @ departures.T)[rings == ring].mean() for ring in (1, 2, 3)]
    np.testing.assert_allclose(sim.series("velocity_correlation").value[0], direct, rtol=0, atol=1e-6)


def test_the_count_variance_is_that_of_all_cubes(measured):
    sim = measured[0]
    counts = np.histogramdd(sim.positions, BOX.astype(int), [(0, side) for side in BOX])[0]
    assert len(variances := sim.series("count_variance").value[0]) == 4
    for side, stored in enumerate(variances, 1):
        cubes = sum(np.roll(counts, shift, (0, 1, 2)) for shift in itertools.product(range(side), repeat=3))
        cubes = cubes[tuple(slice(is_closed * (side - 1), None) for is_closed in sim._system.model.geometry.closed)]
        assert stored == pytest.approx(cubes.var() / (1 - side**3 / BOX.prod()))


def test_the_displacements_are_those_of_a_path_unwrapped_by_hand(measured):
    sim, _, place = measured
    twin, moved = Simulation(**sim._system.model.options(), seed=1), np.zeros((N, 3))
    for _ in range(16):
        moved, place = moved + wrapped(twin.run(8).positions - place, BOX), twin.positions.copy()
    axis = axis_of(moved if sim._system.model.alignment == "polar" else sim.headings, sim._system.model.alignment)
    along = (moved @ axis).var()
    expected = [128, (moved**2).sum(axis=1).mean(), along, moved.var(axis=0).sum() - along]
    assert abs(moved).max() > BOX.max()
    np.testing.assert_allclose(sim.series("displacements").value[-1], expected, rtol=1e-5)


def test_the_fields_are_histograms(measured):
    sim = measured[0]
    fields, cells = sim.fields(), tuple((sim.positions / BOX * (4, 5, 3)).astype(int).T[::-1])
    for field, weights in zip(fields[2:], (np.ones(N), sim.headings, tensors(sim.headings)), strict=True):
        np.add.at(sums := np.zeros((3, 5, 4, *weights.shape[1:])), cells, weights)
        np.testing.assert_allclose(field, sums / (BOX.prod() / 60), rtol=0, atol=2e-6)


@pytest.mark.parametrize("walls", ["none", "z", "xyz"])
@pytest.mark.parametrize("box", [(9, 12, 10), (2.2, 30, 2.5), (20, 20, 2.1)], ids=str)
def test_the_clusters_are_those_of_a_tree(box, walls):
    sim = Simulation(box=box, n=int(0.7 * np.prod(box)), eta=5, speed=0.5, walls=walls, seed=2).run(5)
    expected = cluster_sizes(sim.positions, np.add(box, 5 * np.array(sim._system.model.geometry.closed)), 1)
    np.testing.assert_array_equal(sim.clusters(), expected)
    assert len(expected[0]) > 4 and np.array_equal(expected, cluster_sizes(sim.positions, box, 1)) == (walls == "none")


def test_the_cells_of_a_large_box_are_few():
    assert correlation_cells((500, 500, 500), 1) == (48, 48, 48) and correlation_cells((500, 500), 1) == (256, 256)


@pytest.mark.slow
def test_free_walkers_have_the_exact_displacements(tmp_path):
    options = {"unwrapped": True, "msd_every": 32, "output": tmp_path / "r"}
    Simulation(n=2000, box=(5, 6, 7), rule="e = around(e, 2)", speed=0.5, seed=1, **options).run(1024)
    rows = [row for row in sppmpi.analyze(tmp_path / "r").rows("msd") if 2 <= row["time"] <= 64]

    def misses(cosine):
        for row in rows:
            lags = np.arange(int(row["time"]))
            yield abs(row["value"] - 0.25 * (cosine ** abs(lags[:, None] - lags)).sum()) / row["value_error"]

    assert len(rows) == 6 and max(misses((1 + np.cos(1)) / 2)) < 4 < min(misses(np.sin(1)))  # the latter is for 2D
    assert np.mean([row["across"] / row["along"] for row in rows]) == pytest.approx(2, abs=0.05)


@pytest.mark.slow
def test_all_measurements_have_the_same_bits_on_any_ranks_and_after_a_resume(tmp_path):
    words = "run --n 1200 --box 11 12 13 --eta 1.5 --alignment nematic --walls y --seed 1 -q --field-every 15"
    words += " --unwrapped --msd-every 16 --cluster-every 20 --correlation-every 10 --balance-every 10"
    cli(words, "--steps 60 -o", tmp_path / "one")
    cli(words, "--steps 25 -o", tmp_path / "many", ranks=8)
    cli("resume", tmp_path / "many", "--steps 60", env=other_width())
    assert {"displacements", "cluster_counts", "density_spectrum"} < set(sppmpi.open(tmp_path / "one").observables)
    assert_same_results(tmp_path / "many", tmp_path / "one")
