import sys

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray
from support import ENVIRONMENT, ROOT

import sppmpi
from sppmpi import InputError, Simulation, SppmpiError

MODEL = {
    "n": 200,
    "box": 10,
    "eta": 1,
    "seed": 1,
    "observe_every": 10,
    "setup": "w = normal()",
    "measure": "m = mean(w)",
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    sim = Simulation(**MODEL, field_every=500, unwrapped=True, output=folder / "run")
    sim.run(3000, lambda sim: sim.record(late=sim.step, pair=[1, 2]), 25)
    study = {"kind": "particles", "n": 30, "box": 4, "steps": 100, "replicas": 2, "vary": {"eta": np.linspace(1, 2, 8)}}
    return sim, sppmpi.sweep(study, folder / "sweep")


def test_reprs_are_short_and_say_what_it_is(results):
    sim, sweep = results
    run = sppmpi.open(sim)
    expected = [
        (sim, "at step 3000"),
        (run, "finished at step 3000"),
        (sweep, "16 of 16 runs done: 8 eta × 2 replicas"),
        (run.series("m"), "301 rows"),
        (run.frame(), "of 200 particles; properties w"),
        (run.fields(), "5 × 5 cells"),
        (sppmpi.statistics(run.series("polar_order")), "order 0."),
        (sppmpi.analyze(sweep), "too long to print: points"),
        (sppmpi.meanfield(density=1, gamma=1, diffusion=1, seed=1), "order = 0."),
        (sppmpi.Kinetic(density=1, gamma=1, diffusion=1, box=4), "Kinetic at step 0"),
    ]
    for thing, words in expected:
        assert words in repr(thing) and len(repr(thing)) < 500


def test_pandas_and_xarray_get_what_the_exports_hold(results, tmp_path):
    sim, sweep = results
    for name, result in (("run", sppmpi.open(sim)), ("sweep", sweep)):
        for suffix in ("nc", "csv"):
            sppmpi.export(result, tmp_path / f"{name}.{suffix}")
        with xarray.open_dataset(tmp_path / f"{name}.nc") as exported:
            xarray.testing.assert_equal(result.to_xarray(), exported)
        numbers = result.to_pandas().select_dtypes("number")
        np.testing.assert_allclose(numbers, pd.read_csv(tmp_path / f"{name}.csv")[numbers.columns])
    assert sweep.to_xarray().order.sel(eta=2, replica=1) == sweep.table["order"][-1]
    assert list(sppmpi.analyze(sweep).to_pandas()["order"]) == list(sppmpi.analyze(sweep).to_xarray().order)
    assert "density" not in sppmpi.open(sim).to_xarray(fields=False)


def test_a_simulation_without_a_folder_has_its_series_and_says_what_it_lacks(results):
    sim = Simulation(**MODEL).run(3000)
    stored = results[0].to_pandas()
    pd.testing.assert_frame_equal(
        sim.to_pandas(), stored.dropna(subset="m").drop(columns="late").reset_index(drop=True)
    )
    assert sim.to_xarray().angular_distribution.dims == ("observed", "theta")
    with pytest.raises(InputError, match="output=FOLDER"):
        sppmpi.plot(sim)
    with pytest.raises(InputError, match="not a Report"):
        sppmpi.plot(sppmpi.analyze(results[1]))


def test_a_frame_goes_through_pandas_and_back(results):
    table = sppmpi.open(results[0]).frame().to_pandas()
    assert Simulation(**MODEL | {"seed": 2}, init=table).state_hash == results[0].state_hash


def test_a_missing_library_is_named(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(SppmpiError, match="pip install pandas"):
        results[1].to_pandas()


@pytest.mark.slow
def test_the_example_notebook_runs_and_shows_its_pictures(tmp_path):
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", 4)
    client = nbclient.NotebookClient(
        notebook, timeout=250, startup_timeout=120, resources={"metadata": {"path": tmp_path}}
    )
    client.execute(env=ENVIRONMENT)
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) >= 3
    assert any("<img" in data.get("text/html", "") for data in shown) and any(
        "<table" in data.get("text/html", "") for data in shown
    )
