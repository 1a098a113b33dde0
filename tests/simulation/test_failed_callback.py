"""A run goes on after its callback has raised an exception, as if that had not happened."""

import numpy as np
import pytest

from sppmpi import Simulation

MODEL = {"n": 100, "box": 7, "eta": 4, "seed": 1, "steps": 100}


def anneal(simulation):
    simulation.set(eta=0.9 * simulation.eta)
    simulation.record(noise=simulation.eta)


def fail(simulation, step, does_its_work):
    def callback(simulation):
        if simulation.step != step or does_its_work:
            anneal(simulation)
        if simulation.step == step:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        simulation.run(callback=callback, every=10)
    assert simulation.step == step


@pytest.mark.parametrize("does_its_work", [False, True])
@pytest.mark.parametrize("step", [50, 100])
@pytest.mark.parametrize("how", ["in memory", "in a folder", "resumed"])
def test_it_is_called_again_at_that_step(tmp_path, how, step, does_its_work):
    simulation = Simulation(**MODEL, output=None if how == "in memory" else tmp_path / "run")
    for _ in range(2):
        fail(simulation, step, does_its_work)
        simulation = Simulation.resume(tmp_path / "run") if how == "resumed" else simulation
    simulation.run(callback=anneal, every=10)
    assert simulation.state_hash == Simulation(**MODEL).run(callback=anneal, every=10).state_hash
    np.testing.assert_allclose(simulation.series("noise").value, 4 * 0.9 ** np.arange(1, 11))
    called = []
    simulation.run(10, lambda now: called.append(now.step), 10)
    assert called == [110]


def test_a_callback_with_another_interval_is_not_called_there():
    fail(simulation := Simulation(**MODEL), 50, False)
    called = []
    simulation.run(30, lambda now: called.append(now.step), 20)
    assert called == [60, 80]


def test_a_record_of_the_failed_call_stays(capsys):
    fail(simulation := Simulation(**MODEL), 20, True)
    simulation.run(10, lambda now: now.record(noise=-1), 10)
    assert simulation.series("noise").value == pytest.approx([3.6, 3.24, -1])
    assert "that value stays" in capsys.readouterr().err
