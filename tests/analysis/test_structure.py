"""What comes from snapshots, against freud, exact results and planted patterns."""

import freud
import numpy as np
import pytest

import sppmpi
from sppmpi.analysis.space import structure
from sppmpi.analysis.space.coexistence import two_peaks
from sppmpi.analysis.space.region import Configuration, frame_around
from sppmpi.engine.state.box import Box
from sppmpi.starts.lattice import lattice_sites


def gas(seed, n, sides, walls=""):
    rng = np.random.default_rng(seed)
    return Configuration.of(rng.random((n, len(sides))) * sides, rng.random(n) * 2 * np.pi, Box(sides, walls=walls))


def ball(seed, dimension, n=2000):
    """An ideal gas in a ball of radius 10, which lies across the corner of a large box."""
    points = np.random.default_rng(seed).uniform(-10, 10, (n, dimension))
    points = points[np.linalg.norm(points, axis=1) < 10]
    return Configuration.of(points % 1000, np.zeros(len(points)), Box((1000.0,) * dimension))


def for_freud(state):
    sides = state.box.sides
    return freud.Box(*sides), np.pad(state.position - np.divide(sides, 2), ((0, 0), (0, 3 - len(sides))))


@pytest.mark.parametrize("sides", [(40.0, 30.0), (12.0, 14.0, 13.0)])
def test_the_pair_correlation_is_freuds(sides):
    state = gas(1, 1500, sides)
    edges = structure.shell_edges(state)
    theirs = freud.density.RDF(len(edges) - 1, edges[-1], normalization_mode="finite_size").compute(for_freud(state))
    assert structure.pair_correlation(state, edges) == pytest.approx(theirs.rdf, rel=3e-3)  # it has float32


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: gas(seed, 600, (20.0, 12.0)),
        lambda seed: gas(seed, 600, (20.0, 12.0), "xy"),
        lambda seed: ball(seed, 2, 800),
        lambda seed: ball(seed, 3),
    ],
    ids=["periodic", "walls", "disc", "ball"],
)
def test_an_ideal_gas_has_no_correlation_and_poissons_counts_whatever_its_edge(make):
    states = [make(seed) for seed in range(30)]
    edges, cell = structure.shell_edges(states[0])[:49:8], structure.window_cells(states[0])
    values = np.array([structure.pair_correlation(state, edges) for state in states])
    assert (abs(values.mean(axis=0) - 1) < 4 * values.std(axis=0) / 30**0.5).all()
    assert abs(values[:, -1].mean() - 1) < 0.02
    shares = [structure.window_counts(state, cell) for state in states]
    mean, square = (np.mean([one @ np.arange(len(one)) ** power for one in shares]) for power in (1, 2))
    assert mean == pytest.approx(np.mean([one.density for one in states]) * structure.window_volume(cell), rel=0.03)
    assert (square - mean**2) / mean == pytest.approx(1, abs=0.2)


def test_only_a_group_that_fills_little_of_its_box_gets_a_frame():
    corner, frame = frame_around(np.random.default_rng(0).uniform(-10, 10, (500, 2)) % 1000, Box((1000.0, 1000.0)))
    assert 22 < frame.sides[0] < 27 and (corner + frame.sides[0] / 2 + 500) % 1000 == pytest.approx([500, 500], abs=1)
    band = np.random.default_rng(0).random((500, 2)) * (5, 100)
    assert frame_around(band, Box((100.0, 100.0))) is None and gas(0, 12, (50.0, 50.0)).hull is None


def test_the_hexatic_order_is_freuds_and_tells_a_triangular_lattice_from_a_gas():
    state = gas(2, 2000, (40.0, 50.0))
    psi = freud.order.Hexatic(k=6).compute(for_freud(state), {"num_neighbors": 6}).particle_order
    assert structure.hexatic_order(state) == pytest.approx([abs(psi.mean()), abs(psi).mean()], abs=1e-5)
    assert structure.hexatic_order(state)[0] < 0.03
    sides = (20.0, 10 * 3**0.5)
    for box in (Box(sides), Box(sides, walls="y"), Box((500.0, 500.0))):
        crystal = Configuration.of(lattice_sites(400, sides, np.arange(400)), np.zeros(400), box)
        assert structure.hexatic_order(crystal) == pytest.approx([1, 1], abs=1e-9)


@pytest.mark.parametrize("harmonic", [1, 2])
@pytest.mark.parametrize(("charges", "expected"), [((), [0, 0]), ((1, -1), [1, 1]), ((1, 1), [2, 0]), ((-1,), [0, 1])])
def test_planted_defects_are_counted_with_their_signs(harmonic, charges, expected):
    state = gas(3, 4000, (60.0, 50.0), "xy")
    z, rng = state.position @ (1, 1j), np.random.default_rng(4)
    angle = sum(charge * np.angle(z - place) for charge, place in zip(charges, (20 + 25j, 40 + 27j), strict=False))
    flips = np.pi * rng.integers(harmonic, size=4000)
    state.heading = (angle + rng.normal(0, 0.3, 4000)) / harmonic + flips
    assert structure.defect_counts(state, harmonic, structure.smoothing_length(state)).tolist() == expected


def test_the_charges_in_a_periodic_box_add_up_to_nothing():
    positive, negative = structure.defect_counts(gas(5, 4000, (60.0, 50.0)), 1, 2.0)
    assert positive == negative > 10


def window_shares(densities):
    """Thirty frames of a box whose halves are ideal gases."""
    rows, cell = np.zeros((30, 200)), np.array([2.0, 2.0])
    for seed, row in enumerate(rows):
        rng = np.random.default_rng(seed)
        halves = [(rng.random((round(3200 * one), 2)) + (k, 0)) * (40, 80) for k, one in enumerate(densities)]
        position = np.concatenate(halves)
        shares = structure.window_counts(Configuration.of(position, position[:, 0], Box((80.0, 80.0))), cell)
        row[: len(shares)] = shares
    return [rows]


def test_two_densities_are_found_only_where_there_are_two():
    peaks = two_peaks(window_shares((0.4, 1.8)))
    # The likeliest of Poisson's counts is half a particle below their mean.
    assert [np.mean(peaks[one]) + 0.5 for one in ("dilute", "dense")] == pytest.approx([0.4 * 36, 1.8 * 36], rel=0.04)
    assert not two_peaks(window_shares((1.0, 1.0))) and not two_peaks(window_shares((0.95, 1.05)))


def test_a_run_and_a_sweep_have_the_tables_and_a_lattice_is_one_phase(tmp_path):
    still = {"n": 400, "box": (20, 10 * 3**0.5), "init": "lattice", "speed": 0, "snapshot_every": 1, "seed": 1}
    run = sppmpi.Simulation(eta=6, output=tmp_path / "run", **still).run(40)
    sweep = sppmpi.sweep(still | {"kind": "particles", "vary": {"eta": [5, 6]}, "steps": 40}, tmp_path / "sweep")
    for report, label in ((sppmpi.analyze(run), {}), (sppmpi.analyze(sweep), {"eta": 5})):
        assert report.rows("hexatic", **label)[0]["value"] == pytest.approx(1)
        rows = report.rows("pair_correlation", **label)
        width = 2 * rows[0]["distance"]
        inside = sum(row["value"] * 2 * np.pi * row["distance"] * width for row in rows if row["distance"] < 1.4)
        assert inside * 399 / (200 * 3**0.5) == pytest.approx(6)
        places, values = np.array(
            [(row["local_density"], row["value"]) for row in report.rows("local_density", **label)]
        ).T
        assert values.sum() * places[1] == pytest.approx(1) and values @ places * places[1] == pytest.approx(2 / 3**0.5)
        assert [row["charge"] for row in report.rows("defects", **label)] == [1, -1]
        assert "coexistence" not in report.tables


@pytest.mark.parametrize("stored", [{"snapshot_every": 2}, {"field_every": 2, "field_bins": 32}])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_planted_wave_has_its_peak_at_its_frequency(tmp_path, stored, dimension):
    if dimension == 3 and "field_bins" in stored:
        stored = stored | {"field_bins": (16, 8, 8)}
    rng, n = np.random.default_rng(6), 1000
    position = rng.random((n, dimension)) * 32
    position[:, 0] = (position[:, 0] + 1.5 * np.sin(2 * 2 * np.pi * position[:, 0] / 32)) % 32
    heading = np.zeros((n, 1)) if dimension == 2 else np.tile([1.0, 0, 0], (n, 1))
    start = {"init": np.hstack([position, heading]), "box": (32,) * dimension}
    run = sppmpi.Simulation(**start, eta=0, speed=1, output=tmp_path / "run", **stored).run(160)
    report, k = sppmpi.analyze(run), 2 * 2 * np.pi / 32
    for direction, axis, frequency in (("along", 0, k), ("across", 1, 0)):
        rows = report.rows("dynamic_structure_factor", direction=direction)
        omega, value = np.array(
            [(one["frequency"], one["value"]) for one in rows if abs(one["wave_number"] - k) < 1e-9]
        ).T
        assert omega[value.argmax()] == pytest.approx(frequency)
        if "snapshot_every" in stored:
            static = abs(np.exp(1j * k * position[:, axis]).sum()) ** 2 / n
            assert value.sum() * (omega[1] - omega[0]) == pytest.approx(static, rel=1e-4)
    assert any("aliased" in note for note in report.notes) == (max(one["wave_number"] for one in rows) * 2 > np.pi)
