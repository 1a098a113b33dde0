"""What is measured, stored and drawn where there are walls or K neighbours."""

import gsd.hoomd
import h5py
import numpy as np
import pytest
import xarray
from oracle import random_rows
from pictures import figures_of

import sppmpi
from sppmpi import Simulation
from sppmpi.measurements.grids import count_variances, distance_rings, whole_rings

pytestmark = pytest.mark.slow
BOX = (16, 12)


def along_both_walls():
    rows = random_rows(600, BOX, 3)
    rows[:, 1] = np.where(rows[:, 1] < 6, rows[:, 1] / 20, 12 - rows[:, 1] / 40)
    return rows


def offset_sums(first, second, closed_y):
    """Σ first(r) second(r + d) and the number of its terms, at the offsets of a Fourier transform."""
    sums, terms = np.zeros(first.shape), np.zeros(first.shape)
    for up in np.fft.fftfreq(len(first), 1 / len(first)).astype(int):
        rows = [row for row in range(len(first)) if not closed_y or 0 <= row + up < len(first)]
        for across in range(first.shape[1]):
            products = (first * np.roll(second, (-up, -across), (0, 1)))[rows]
            sums[up, across], terms[up, across] = products.sum(), products.size
    return sums, terms


@pytest.mark.parametrize("walls", ["y", "none"])
def test_correlations_and_clusters_reach_across_no_wall(tmp_path, walls):
    model = {"box": BOX, "rule": "turn = 0", "speed": 0, "walls": walls}
    run = Simulation(
        init=along_both_walls(), **model, correlation_every=1, field_bins=BOX, output=tmp_path / "run"
    ).run(1)
    assert len(run.clusters().size) == 1 + (walls == "y")

    fields = run.fields()
    departure = fields.density / fields.density.mean() - 1
    expected = distance_rings(departure.shape, BOX)[1](np.divide(*offset_sums(departure, departure, walls == "y")))
    np.testing.assert_allclose(sppmpi.analyze(tmp_path / "run").tables["correlation"]["density"], expected, atol=1e-9)

    velocity = fields.polar - fields.density[..., None] * fields.polar.sum(axis=(0, 1)) / 600
    products = sum(offset_sums(part, part, walls == "y")[0] for part in np.moveaxis(velocity, 2, 0))
    average, pairs = whole_rings(departure.shape, BOX)[1], offset_sums(fields.density, fields.density, walls == "y")[0]
    np.testing.assert_allclose(
        run.series("velocity_correlation").value[0], average(products) / average(pairs), atol=1e-6
    )


def test_no_block_straddles_a_wall():
    counts = np.random.default_rng(0).poisson(np.arange(6)[:, None] * np.ones(8)).astype(float)
    blocks = [np.roll(counts, -x, 1)[y : y + 3, :3].sum() for y in range(4) for x in range(8)]
    assert count_variances(counts, (False, True))[-1] == pytest.approx(np.var(blocks) / (1 - 9 / 48))
    assert count_variances(counts)[-1] != pytest.approx(count_variances(counts, (False, True))[-1])


@pytest.mark.parametrize(("walls", "has_band"), [("none", True), ("x", True), ("y", False), ("xy", False)])
def test_a_layer_along_a_wall_is_no_band(tmp_path, walls, has_band):
    layer = {"setup": "y = y / 4", "rule": "turn = 0", "speed": 0}
    Simulation(n=3000, box=(32, 24), seed=1, **layer, walls=walls, output=tmp_path / "run").run(1)
    assert ("band_profile" in sppmpi.analyze(tmp_path / "run").tables) == has_band


def test_files_record_the_walls_and_count_no_crossing_of_them(tmp_path, capsys):
    model = {"n": 200, "box": (30, 2), "eta": 1, "walls": "y", "speed": 1.5, "snapshot_every": 4, "seed": 1}
    for name, unwrapped in (("counted", True), ("plain", False)):
        Simulation(**model, unwrapped=unwrapped, output=tmp_path / name).run(40)
    sppmpi.export(tmp_path / "plain", tmp_path / "t.gsd")
    warnings = capsys.readouterr().err
    assert "GSD has no walls" in warnings and "too far apart" not in warnings
    with gsd.hoomd.open(tmp_path / "t.gsd") as file, h5py.File(tmp_path / "plain/run.h5") as stored:
        images = sppmpi.open(tmp_path / "counted").frame().image
        assert images[:, 0].any() and not images[:, 1].any() and (file[-1].particles.image[:, :2] == images).all()
        assert list(stored["particles/all/box"].attrs["boundary"]) == [b"periodic", b"none"]
    sppmpi.export(tmp_path / "plain", tmp_path / "t.nc")
    with xarray.open_dataset(tmp_path / "t.nc") as data:
        assert data.attrs["walls"] == "y"


def test_a_sweep_varies_both_and_draws_only_the_theory_that_applies(tmp_path):
    def theories(name, **study):
        sweep = sppmpi.sweep({"kind": "particles", "n": 60, "density": 2, "steps": 200} | study, tmp_path / name)
        sppmpi.export(tmp_path / name, tmp_path / f"{name}.nc")
        assert sppmpi.analyze(tmp_path / name).tables["points"]
        return sweep, [line for line in figures_of(sweep)["order"].axes[0].lines if line.get_linestyle() == "--"]

    vary = {"eta": [1, 4], "neighbours": ["radius", 3], "walls": ["none", "y"]}
    sweep, (metric, nearest) = theories("all", vary=vary)
    for line, given in ((metric, {"density": 2}), (nearest, {"neighbours": 3})):
        assert line.get_ydata()[0] == sppmpi.meanfield(dynamics="discrete", eta=1, **given).order
    alone = Simulation(n=60, density=2, eta=1, neighbours=3, walls="y", seed=sweep.table["seed"][3]).run(200)
    assert alone.state_hash == sweep.table["state_hash"][3]
    assert not theories("channel", walls="y", vary={"eta": [1, 4]})[1]
    assert list(theories("counts", eta=3, vary={"neighbours": [1, 3]})[1][0].get_xdata()) == [1, 2, 3]
