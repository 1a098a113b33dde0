"""A name is read back as it was typed, although formulas store another form of some letters."""

import pickle

import numpy as np
import pytest

import sppmpi
from sppmpi import InputError, Simulation

MU, PHI, EPSILON, ELL = "\N{MICRO SIGN}", "\N{GREEK PHI SYMBOL}", "\N{GREEK LUNATE EPSILON SYMBOL}", "ℓ"
MODEL = {"n": 20, "box": 4, "eta": 1, "seed": 1, "setup": f"{MU} = 3", "measure": f"{PHI} = mean({MU} * {EPSILON})"}


def record(simulation):
    simulation.record(**{ELL: 5})


@pytest.mark.parametrize("is_stored", [False, True])
def test_in_a_simulation(is_stored, tmp_path):
    simulation = Simulation(**MODEL, constants={EPSILON: 1}, output=tmp_path / "r" if is_stored else None)
    setattr(simulation, EPSILON, 2)
    simulation.run(4, record, 2)
    assert getattr(simulation, EPSILON) == simulation.parameters["constants"][EPSILON] == 2
    assert simulation.properties[MU][0] == simulation.gather().properties.get(MU)[0] == 3
    assert simulation.series(PHI).value[-1] == simulation.to_pandas()[PHI].iloc[-1] == 6
    assert simulation.series(ELL).value[-1] == simulation.series("l").value[-1] == 5
    assert "m" not in simulation.properties and MU in simulation.properties
    with pytest.raises(InputError):
        simulation.series("ψ")


@pytest.mark.slow
def test_in_a_run_and_its_pictures(tmp_path):
    simulation = Simulation(**MODEL, constants={EPSILON: 1}, output=tmp_path / "r")
    simulation.set(**{EPSILON: 2})
    run = sppmpi.open(simulation.run(200))
    assert MU in run.properties and PHI in run.own_observables and run.frame().to_pandas()[MU][0] == 3
    assert (run.parameters["constants"][EPSILON], run.changes[0].values[EPSILON]) == (1, 2)
    assert len(sppmpi.analyze(run).rows("points", observable=PHI)) == 1
    assert sppmpi.figure(run, "snapshot", color=MU).axes[1].get_ylabel() == "μ"
    assert sppmpi.figure(run, f"property-{MU}", frame=0).axes
    assert sppmpi.plot(run, picture=f"observable-{PHI}")[0].exists()


def test_in_a_sweep(tmp_path):
    sweep = sppmpi.sweep({"kind": "particles", "fixed": MODEL, "vary": {EPSILON: [1, 2]}}, tmp_path / "s", steps=20)
    report, frame, dataset = sppmpi.analyze(sweep), sweep.to_pandas(), sweep.to_xarray()
    for table in (sweep.table, report.tables["points"], report.to_pandas(), frame, dataset):
        assert (list(table[EPSILON]), list(table[PHI]), list(table[f"{PHI}_error"])) == ([1, 2], [3, 6], [0, 0])
    assert sweep.varied[EPSILON] == sweep.axes[EPSILON] == sweep.labels(EPSILON) == [1, 2]
    assert report.rows("points", **{EPSILON: 2})[0][PHI] == sweep.series(1, PHI).value[0] == 6
    assert pickle.loads(pickle.dumps(frame)).equals(frame) and pickle.loads(pickle.dumps(dataset)).equals(dataset)


def test_in_a_starts_columns(tmp_path):
    (tmp_path / "start.csv").write_text(f"x,y,theta,{MU}\n1,1,0,7\n2,2,0,8\n", encoding="utf-8")
    for init in (tmp_path / "start.csv", {"x": [1, 2], "y": [1, 2], "theta": [0, 0], MU: [7, 8]}):
        np.testing.assert_array_equal(Simulation(init=init, box=4, eta=1, setup=f"{MU} = 0").properties[MU], [7, 8])
