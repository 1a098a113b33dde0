import numpy as np
import pytest
from oracle import random_rows
from support import assert_same_results, cli

import sppmpi
from sppmpi import Simulation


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


def test_deep_disorder_is_an_ideal_gas(tmp_path):
    report = analysis(tmp_path / "run", box=64, density=2, eta=2 * np.pi, speed=20, steps=1000, field_every=5)
    (fit,), numbers = report.rows("fluctuation_fit"), report.tables["number_fluctuations"]
    assert fit["exponent"] == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(numbers["variance"], numbers["mean_count"], rtol=0.15)
    assert report.tables["structure_factor"]["value"].mean() == pytest.approx(1, abs=0.02)
    assert abs(report.tables["correlation"]["density"][1:]).max() < 0.002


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
