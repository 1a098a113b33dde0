import numpy as np
import pytest

import sppmpi
from sppmpi import Simulation
from sppmpi.analysis.report import with_error
from sppmpi.analysis.series.observables import average
from sppmpi.storage.rows import Series


@pytest.mark.slow
def test_errors_of_a_correlated_measure_are_the_exact_ones(tmp_path):
    """Each particle's `a` is an AR(1) series with unit variance, which starts far from its mean."""
    simulation = Simulation(
        n=50, box=30, seed=1, setup="a = 30", rule="a = 0.9 * a + sqrt(0.19) * normal()", observe_every=1, angle_bins=0,
        measure="level = 3 + mean(a); huge = 1e200 * level", output=tmp_path / "run",
    )  # fmt: skip
    simulation.run(10000, lambda s: s.record(pair=s.properties["a"][:2] + (0, 5), gap=np.nan), 4)
    report = sppmpi.analyze(tmp_path / "run")
    level, huge, gap = (report.rows("points", observable=name)[0] for name in ("level", "huge", "gap"))
    assert level["order_error"] == pytest.approx(np.sqrt(19 / 50 / 10000), rel=0.2) and not level["too_short"]
    assert abs(level["order"] - 3) < 3 * level["order_error"] and 50 < level["transient"] < 1500
    assert level["autocorrelation_time"] == pytest.approx(9.5, rel=0.3)
    assert huge["order_error"] == pytest.approx(1e200 * level["order_error"])
    assert np.isnan(gap["order"]) and gap["too_short"]
    pair = report.tables["observable_pair"]
    assert pair["value"] == pytest.approx([0, 5], abs=0.15)
    assert pair["value_error"] == pytest.approx([np.sqrt(19 / 10000)] * 2, rel=0.25)
    report.save(tmp_path / "analysis.nc", tmp_path / "analysis.txt")
    assert ")e200" in (tmp_path / "analysis.txt").read_text()


def test_a_series_that_never_settles_is_too_short():
    steps = np.arange(2000)
    assert average([Series(steps, steps, np.sqrt(steps))], 0).too_short


def test_tiny_and_huge_numbers_keep_their_digits():
    assert with_error(1.234e-20, 5.6e-22) == "1.234(56)e-20" and with_error(-2.5e30, 1.2e29) == "-2.50(12)e30"


@pytest.mark.parametrize(
    ("eta", "note", "is_trusted"),
    [("max(5 - t / 500, 1)", "last changed at step 2000", True), ("1 + t / 1e5", "change until the end", False)],
)
def test_parameters_that_change(eta, note, is_trusted, tmp_path):
    Simulation(n=100, box=7, speed=20, eta=eta, seed=1, observe_every=5, output=tmp_path / "run").run(6000)
    report = sppmpi.analyze(tmp_path / "run")
    row = report.rows("points", observable="polar_order")[0]
    assert note in report.notes[0] and row["too_short"] != is_trusted and (row["transient"] >= 2000 or not is_trusted)
