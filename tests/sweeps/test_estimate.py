import pytest
from commands_here import cli, cli_json

import sppmpi

STUDY = {"kind": "particles", "density": 2, "steps": 4000, "replicas": 2, "vary": {"n": [100, 5000], "eta": [2, 4]}}


MEASURED = {"unwrapped": True, "msd_every": 10, "cluster_every": 10, "correlation_every": 10}


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("stored", [{"angle_bins": 16}, {"snapshot_every": 20}, {"field_every": 10}, MEASURED], ids=str)
@pytest.mark.slow
def test_the_disk_is_as_expected(tmp_path, stored):
    expected = sppmpi.sweep(STUDY, tmp_path / "s", dry_run=True, steps=1000, **stored)
    assert not list(tmp_path.iterdir())
    sppmpi.sweep(STUDY, tmp_path / "s", steps=1000, **stored)
    assert expected.disk_bytes == pytest.approx(size_of(tmp_path / "s"), rel=0.2)


def test_only_the_missing_steps_count(tmp_path, monkeypatch):
    monkeypatch.setattr("sppmpi.sweeps.estimate._seconds_per_cost", lambda point: 1.0)
    study = STUDY | {"steps": 100}

    def hours(**changes):
        return sppmpi.sweep(study, tmp_path / "s", dry_run=True, **changes)[2:4]

    whole = hours()[0]
    assert hours(target_error=0.01, max_steps=700) == pytest.approx((whole, 7 * whole))
    sppmpi.sweep(study, tmp_path / "s")
    assert hours() == hours(burn_in=50) == (0, 0) and hours(steps=300)[0] == pytest.approx(2 * whole)


@pytest.mark.slow
def test_the_command_says_it_before_it_starts_or_says_only_that(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('kind = "particles"\nn = 1e9\ndensity = 2\nsteps = 1e6\nvary = { eta = [1, 2] }')
    assert "2 of 2 points to do, expected to take" in cli("sweep --dry-run", study, ranks=2).stdout
    expected = cli_json("sweep --dry-run", study, "-o", tmp_path / "s")
    assert expected["core_hours"] > 0 and expected["disk_bytes"] == pytest.approx(2 * 32e9, rel=0.01)
    assert list(tmp_path.iterdir()) == [study]
    study.write_text(study.read_text().replace("1e9", "50"))
    assert "core-hours" in cli("sweep", study, "--steps 100 -o", tmp_path / "s").stderr.splitlines()[0]
