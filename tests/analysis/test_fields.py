import functools
import re

import numpy as np
import pytest
from oracle import random_rows
from support import assert_same_results, cli

import sppmpi
from sppmpi import Simulation
from sppmpi.analysis.space.fluctuations import fluctuation_fit


def analysis(folder, **parameters):
    Simulation(seed=1, output=folder, **parameters).run()
    return sppmpi.analyze(folder)


def test_fields_are_histograms_of_the_particles(tmp_path):
    common = {"n": 3001, "box": (40.5, 17), "eta": 1, "seed": 1, "field_bins": (7, 5)}
    simulation = Simulation(field_every=10, output=tmp_path / "stored", **common).run(25)
    Simulation(output=tmp_path / "from snapshot", **common).run(25)
    theta, (x, y) = simulation.headings, simulation.positions.T

    def histogram(weights):
        return np.histogram2d(y, x, (5, 7), [(0, 17), (0, 40.5)], weights=weights)[0] / (40.5 * 17 / 35)

    assert list(sppmpi.open(tmp_path / "stored").field_steps) == [0, 10, 20, 25]
    for fields in (simulation.fields(), *(sppmpi.open(path).fields() for path in tmp_path.iterdir())):
        np.testing.assert_allclose(fields.density, histogram(None), rtol=1e-12)
        for vectors, p in ((fields.polar, 1), (fields.nematic, 2)):
            np.testing.assert_allclose(
                vectors, np.dstack([histogram(np.cos(p * theta)), histogram(np.sin(p * theta))]), atol=1e-6
            )


@pytest.mark.slow
def test_fields_are_the_same_on_any_ranks_and_after_a_crash(tmp_path):
    words = "run --n 2000 --density 2 --eta 2 --seed 1 --field-every 10 --field-bins 9"
    cli(words, "--steps 50 -o", tmp_path / "one")
    cli(words, "--steps 25 -o", tmp_path / "three", ranks=3)
    (tmp_path / "three/run.h5").write_bytes(b"torn")
    np.testing.assert_array_equal(
        sppmpi.open(tmp_path / "three").fields(2).polar, sppmpi.open(tmp_path / "one").fields(2).polar
    )
    cli("resume", tmp_path / "three", "--steps 50", ranks=2)
    assert_same_results(tmp_path / "three", tmp_path / "one")


@pytest.mark.slow
def test_deep_disorder_is_an_ideal_gas(tmp_path):
    report = analysis(tmp_path / "run", box=64, density=2, eta=2 * np.pi, speed=20, steps=1000, field_every=5)
    (fit,), numbers = report.rows("fluctuation_fit"), report.tables["number_fluctuations"]
    assert fit["exponent"] == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(numbers["variance"], numbers["mean_count"], rtol=0.15)
    assert report.tables["structure_factor"]["value"].mean() == pytest.approx(1, abs=0.02)
    assert abs(report.tables["correlation"]["density"][1:]).max() < 0.002


@pytest.mark.slow
def test_order_brings_giant_number_fluctuations(tmp_path):
    report = analysis(tmp_path / "run", box=96, density=2, eta=1.5, init="aligned", steps=3000, field_every=50)
    assert report.rows("fluctuation_fit")[0]["exponent"] > 1.3


@pytest.mark.parametrize(("waves", "period"), [((1, 0), 64), ((0, 1), 64), ((1, 1), 64 / np.sqrt(2))])
def test_the_profile_and_spectrum_of_a_known_wave(tmp_path, waves, period):
    rows = random_rows(400000, (64, 64)) * (1, 1, 0) + (0, 0, np.arctan2(*waves[::-1]))
    rows = rows[np.random.default_rng(1).random(len(rows)) < (2 + np.cos(rows[:, :2] @ waves * np.pi / 32 - 1)) / 3]
    report, mean = analysis(tmp_path / "run", init=rows, box=64, eta=0, steps=0), len(rows) / 64**2
    profile, spectrum = report.tables["band_profile"], report.tables["structure_factor"]
    expected = mean * (1 + np.cos(2 * np.pi * profile["position"] / period) / 2)
    np.testing.assert_allclose(profile["density"], expected, atol=0.1 * mean)
    np.testing.assert_allclose(profile["polar"], profile["density"], rtol=1e-5)
    assert spectrum["value"][0] == pytest.approx(2 * len(rows) / 16 / 8, rel=0.05)  # two of the ring's eight waves


@pytest.fixture(scope="module")
def flock(tmp_path_factory):
    """The same run, once with snapshots and once with fields alone."""
    folder, model = tmp_path_factory.mktemp("flock"), {"box": (48, 36), "density": 2, "eta": 1.5, "init": "aligned"}
    for name in ("snapshot_every", "field_every"):
        Simulation(**model, **{name: 50}, steps=4000, seed=1, output=folder / name).run()
    return folder


analyzed = functools.cache(sppmpi.analyze)


def kept_frames(folder, report):
    first = int(re.search(r"from step (\d+) on", " ".join(report.notes))[1])
    return [frame for frame in sppmpi.open(folder).frames() if frame.step >= first]


@pytest.mark.parametrize(
    ("stored", "tolerance", "shortest"), [("snapshot_every", 0.003, 1.5), ("field_every", 0.02, 0.7)]
)
@pytest.mark.slow
def test_the_structure_factor_is_the_particles_own(flock, stored, tolerance, shortest):
    report = analyzed(flock / stored)
    table, frames = report.tables["structure_factor"], kept_frames(flock / "snapshot_every", report)
    m, n = np.arange(-12, 13), np.arange(-9, 10)
    waves = np.hypot(m[:, None] / 48, n / 36) * 2 * np.pi
    direct = 0
    for x, y in (frame.position.T for frame in frames):
        direct += abs(np.exp(2j * np.pi * np.outer(m, x) / 48) @ np.exp(2j * np.pi * np.outer(y, n) / 36)) ** 2
    rings = np.rint(waves * 48 / (2 * np.pi))
    expected = [direct[rings == ring].mean() / 3456 / len(frames) for ring in range(1, len(table["value"]))]
    np.testing.assert_allclose(table["value"][:-1], expected, rtol=tolerance)  # the last ring is cut by the limit
    assert table["wave_number"][-1] > shortest


@pytest.mark.slow
def test_correlations_are_the_direct_sums(flock):
    run, report = sppmpi.open(flock / "field_every"), analyzed(flock / "field_every")
    frames = [run.fields(-1 - k) for k in range(len(kept_frames(flock / "snapshot_every", report)))]
    for ring in (0, 1, 3):
        shifts = [(j, i) for j in range(-4, 5) for i in range(-4, 5) if round(np.hypot(i, j)) == ring]
        for name in ("density", "polar", "nematic"):
            fields = np.array([getattr(frame, name) for frame in frames]).reshape(len(frames), 18, 24, -1)
            fields -= fields.mean(axis=(1, 2), keepdims=True)
            direct = np.mean([(fields * np.roll(fields, shift, (1, 2))).sum(axis=3).mean() for shift in shifts]) / 4
            assert report.tables["correlation"][name][ring] == pytest.approx(direct, rel=1e-9) and abs(direct) > 1e-3


@pytest.mark.parametrize(("speed", "is_slow"), [(20, False), (0.1, True)])
@pytest.mark.slow
def test_errors_are_the_scatter_about_an_ideal_gas(tmp_path, speed, is_slow, seeds=1):
    """Slow particles hardly move between frames, so long waves have few independent samples."""
    pulls, flags = [], []
    for seed in range(seeds):
        folder = tmp_path / str(seed)
        Simulation(box=40, density=1, eta=2 * np.pi, speed=speed, seed=seed, field_every=20, output=folder).run(8000)
        report = sppmpi.analyze(folder)
        spectrum, correlation = report.tables["structure_factor"], report.tables["correlation"]
        pulls += [*((spectrum["value"] - 1) / spectrum["value_error"])[~spectrum["too_short"]]]
        pulls += [*((correlation["polar"] + 1 / 1600) / correlation["polar_error"])[1:]]
        flags.append(spectrum["too_short"][0])
        assert "band_profile" not in report.tables
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.4 and flags == [is_slow] * seeds


@pytest.mark.parametrize(
    "parameters",
    [
        {"eta": 2 * np.pi, "steps": 0},
        {"eta": 2 * np.pi, "speed": 0.01, "steps": 100, "field_every": 1},
        {"eta": 2 * np.pi, "speed": 20, "steps": 200, "field_every": 5, "field_bins": (64, 1)},
        {"eta": 4.2, "steps": 3000, "field_every": 50},
    ],
    ids=str,
)
@pytest.mark.slow
def test_no_band_is_found_in_disorder(tmp_path, parameters):
    report = analysis(tmp_path / "run", box=48, density=2, **parameters)
    assert "band_profile" not in report.tables and "no band profile" in str(report)


@pytest.mark.slow
def test_a_travelling_band_is_found(tmp_path):
    model = {"box": (128, 24), "density": 2, "noise": "vectorial", "move": "new", "eta": 0.6, "init": "aligned"}
    profile = analysis(tmp_path / "run", **model, steps=6000, field_every=100).tables["band_profile"]
    assert profile["density"].max() > 3 * profile["density"].min()


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (lambda n: 0.3 * n**1.6, (1.6, 10, 10**4)),
        (lambda n: np.maximum(n, n**2 / 2000), (1, 10, 1779)),
        (lambda n: np.exp(np.log(n) + 0.1 * np.log(n) ** 2), None),
    ],
    ids=["straight", "bent at the end", "curved"],
)
def test_a_slope_is_quoted_only_where_the_curve_is_straight(law, expected):
    counts, random = np.geomspace(10, 10**4, 13), np.random.default_rng(0)
    fits = [fluctuation_fit(counts, [law(counts) * random.normal(1, 0.05, (100, 13))], 1e6) for _ in range(100)]
    if expected is None:
        assert all("straight" in fit for fit in fits)
        return
    slopes, errors, starts, stops = ([fit[name] for fit in fits] for name in list(fits[0])[:4])
    fitted = np.log(counts[counts <= expected[2] * 1.001])
    assert set(starts) == {expected[1]} and stops == pytest.approx([expected[2]] * 100, rel=1e-3)
    assert np.mean(slopes) == pytest.approx(expected[0], abs=0.001)
    assert np.mean(errors) == pytest.approx(0.05 / np.sqrt(100 * len(fitted) * fitted.var()), rel=0.1)
