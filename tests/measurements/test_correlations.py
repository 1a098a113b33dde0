import numpy as np
import pytest
from support import wrapped

import sppmpi
from sppmpi import Simulation

BOX = np.array([18.0, 25.0])


@pytest.fixture(scope="module", params=[1, 2], ids=["polar", "nematic"])
def measured(request):
    """A state, its headings' departures from their mean, and the mean."""
    alignment = ("polar", "nematic")[request.param - 1]
    sim = Simulation(n=1100, box=BOX, eta=0.8, alignment=alignment, seed=1, correlation_every=400).run(400)
    vectors = np.exp(1j * request.param * sim.headings)
    return sim, vectors - vectors.mean(), np.angle(vectors.mean()) / request.param


def test_the_spectra_are_direct_sums_along_and_across_the_order(measured):
    sim, departures, axis = measured
    waves = sim.series("waves").value[0]
    phases = np.exp(1j * waves @ sim.positions.T)
    velocity = sum(abs(phases @ part) ** 2 for part in (departures.real, departures.imag))
    np.testing.assert_allclose(sim.series("density_spectrum").value[0], abs(phases.sum(axis=2)) ** 2 / 1100, rtol=1e-3)
    np.testing.assert_allclose(sim.series("velocity_spectrum").value[0], velocity / 1100, rtol=1e-3)
    periods = waves * BOX / (2 * np.pi)
    np.testing.assert_allclose(periods, periods.round(), atol=1e-9)
    angles = np.arctan2(waves[..., 1], waves[..., 0]) - axis - np.array([[0], [np.pi / 2]])
    assert (abs(np.sin(angles)) <= 0.71 * (2 * np.pi / 18) / np.hypot(*waves.T).T).all()


def test_the_correlation_is_a_direct_sum_over_pairs(measured):
    sim, departures, _ = measured
    products, stored = (departures[:, None] * departures.conj()).real, sim.series("velocity_correlation").value[0]
    assert len(stored) == 8 and stored[0] > 0
    for places, tolerance in ((np.floor(sim.positions), 1e-6), (sim.positions, 0.15 * stored[0])):
        distance = np.hypot(*wrapped(places[:, None] - places, BOX).T)
        direct = [products[np.rint(distance) == ring].mean() for ring in range(1, 9)]
        np.testing.assert_allclose(stored, direct, rtol=0, atol=tolerance)


def test_the_count_variance_is_that_of_all_blocks(measured):
    sim = measured[0]
    counts = np.histogram2d(*sim.positions.T, (18, 25), [(0, 18), (0, 25)])[0]
    for side, stored in enumerate(sim.series("count_variance").value[0][:6], 1):
        blocks = sum(np.roll(counts, (i, j), (0, 1)) for i in range(side) for j in range(side))
        assert stored == pytest.approx(blocks.var() / (1 - side**2 / 450))


def test_an_ideal_gas_has_flat_spectra_and_no_correlation_and_the_errors_cover(tmp_path):
    Simulation(n=2000, box=40, eta=2 * np.pi, speed=13, seed=1, correlation_every=3, output=tmp_path / "r").run(600)
    report = sppmpi.analyze(tmp_path / "r")
    spectra, fit = report.rows("spectra"), report.rows("fluctuation_fit")[0]
    misses = [
        (row[name] - 1) / row[f"{name}_error"] for row in spectra for name in ("density_spectrum", "velocity_spectrum")
    ]
    misses += [(row["value"] + 1 / 2000) / row["value_error"] for row in report.rows("velocity_correlation")]
    assert len(misses) > 60 and 0.55 < np.mean(np.abs(misses) < 1) < 0.85 and max(np.abs(misses)) < 4
    assert abs(fit["exponent"] - 1) < 3 * fit["exponent_error"] < 0.06


def test_a_sweep_analyses_each_size_and_goes_on(tmp_path):
    study = {"kind": "particles", "density": 1, "eta": 1.5, "replicas": 2, "vary": {"box": [8, 70]}}
    study |= {"unwrapped": True, "msd_every": 10, "cluster_every": 10, "correlation_every": 10}
    for steps in (75, 200):
        sweep = sppmpi.sweep(study, tmp_path / "grown", steps=steps)
    sppmpi.sweep(study, tmp_path / "straight", steps=200)
    report = sppmpi.analyze(tmp_path / "grown")
    np.testing.assert_equal(report.tables, sppmpi.analyze(tmp_path / "straight").tables)
    assert sweep.own_observables == ["largest_cluster", "mean_cluster_size"] and "largest_cluster_error" in sweep.table
    assert [len(report.rows("velocity_correlation", box=box)) for box in (8, 70)] == [3, 34]
    for table in ("msd", "clusters", "spectra", "number_fluctuations"):
        assert set(report.tables[table]["box"]) == {8, 70}


@pytest.mark.parametrize(("n", "box"), [(1, 2), (3, (2.5, 3.7)), (500, (5000, 2)), (5, 1000)], ids=str)
def test_odd_boxes_are_measured_and_drawn(tmp_path, n, box):
    measured = {"unwrapped": True, "msd_every": 2, "cluster_every": 2, "correlation_every": 2}
    Simulation(n=n, box=box, eta=5, seed=1, output=tmp_path / "r", **measured).run(24)
    assert {"msd", "clusters", "spectra"} <= sppmpi.analyze(tmp_path / "r").tables.keys()
