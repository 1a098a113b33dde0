"""What a stop, a kill and a resume read and write. It is counted in bytes, which a busy machine does not change."""

import functools
import os
import shutil
import signal

import h5py
import numpy as np
import psutil
import pytest
from support import assert_same_results

import sppmpi
from sppmpi import InputError, Simulation, StoppedEarly
from sppmpi.storage.runs import h5md, journal
from sppmpi.storage.runs.staging import Stage, StagedFile

pytestmark = pytest.mark.slow
MODEL = {"n": 5000, "density": 2, "eta": 2, "seed": 1}
FRAME = 32 * MODEL["n"]


def bytes_read(action):
    before = psutil.Process().io_counters().read_chars
    action()
    return psutil.Process().io_counters().read_chars - before


def stop_at(simulation, step):
    def signal_it(simulation):
        if simulation.step == step - 1:
            os.kill(os.getpid(), signal.SIGUSR1)

    before = signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    with pytest.raises(StoppedEarly):
        simulation.run(callback=signal_it, every=1)
    signal.signal(signal.SIGUSR1, before)


def killed_in_mid_write(monkeypatch, folder, writes, share=0.5):
    """A copy of the folder from the moment when that share of a later change had reached run.h5."""
    counted = []

    def apply(stage, apply=Stage.apply):
        counted.append(stage)
        if len(counted) == writes:
            whole, stage.writes = stage.writes, stage.writes[: round(share * len(stage.writes))]
            apply(stage)
            shutil.copytree(folder, folder.with_name("killed"))
            stage.writes = whole
        apply(stage)

    with monkeypatch.context() as patch:
        patch.setattr(Stage, "apply", apply)
        Simulation.resume(folder).run(8)
    return folder.with_name("killed")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A function that gives the folder of a finished run, which it makes only once."""

    @functools.cache
    def make(steps, **stored):
        folder = tmp_path_factory.mktemp("made") / "run"
        Simulation(**MODEL, **stored, output=folder).run(steps)
        return folder

    return make


@pytest.mark.parametrize("writes", range(1, 9))
def test_a_torn_write_is_undone_without_reading_the_snapshots(made, tmp_path, monkeypatch, capsys, writes):
    shutil.copytree(made(40 + writes % 2, snapshot_every=2, field_every=4), tmp_path / "run")
    killed = killed_in_mid_write(monkeypatch, tmp_path / "run", writes)
    assert (killed / ".writing").exists()
    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "_list", None)
        (steps, run), whole = (sppmpi.open(killed).frame_steps, sppmpi.open(killed)), sppmpi.open(tmp_path / "run")
        assert len(steps) >= 20 and (run.frame(19).heading == whole.frame(19).heading).all()
        assert run.frame().step == steps[-1]
    assert bytes_read(lambda: Simulation.resume(killed, steps=48 + writes % 2).run(0)) < 10 * FRAME  # of 21
    Simulation.resume(killed).run()
    assert_same_results(killed, tmp_path / "run")
    assert not capsys.readouterr().err
    assert bytes_read(lambda: Simulation.resume(killed, verify=True)) > 24 * FRAME and not capsys.readouterr().err


def test_a_reader_goes_through_the_journal_once(tmp_path, monkeypatch):
    Simulation(**MODEL | {"n": 200}, snapshot_every=2, field_every=2, output=tmp_path / "run").run(40)
    expected = str(sppmpi.analyze(tmp_path / "run").tables)
    (tmp_path / "run/.writing").touch()
    passes, go_through = [], journal.Journal._list
    monkeypatch.setattr(journal.Journal, "_list", lambda self: passes.append(self) or go_through(self))
    assert str(sppmpi.analyze(tmp_path / "run").tables) == expected and len(passes) == 1


def test_decay_that_leaves_no_trace_is_met_by_readers_and_mended_on_request(tmp_path):
    Simulation(**MODEL, snapshot_every=5, output=(folder := tmp_path / "run")).run(10)
    good, times = sppmpi.open(folder).frame(1), (folder / "run.h5").stat()
    with h5py.File(folder / "run.h5", "r+") as file:
        file["particles/all/heading/value"][1, 7] = 0
    os.utime(folder / "run.h5", ns=(times.st_atime_ns, times.st_mtime_ns))
    Simulation.resume(folder).run(1)
    with pytest.raises(InputError, match="--verify restores it"):
        sppmpi.open(folder).frame(1)
    Simulation.resume(folder, verify=True)
    np.testing.assert_array_equal(sppmpi.open(folder).frame(1).heading, good.heading)


@pytest.mark.parametrize("how", ["stopped", "extended", "both"])
@pytest.mark.parametrize(
    "stored",
    [{"observe_every": 1, "angle_bins": 256}, {"snapshot_every": 30, "field_every": 50, "field_bins": 64}],
    ids=["end", "many"],
)
def test_ten_stops_leave_a_file_of_the_same_size(made, tmp_path, how, stored):
    (tmp_path / "unbroken").symlink_to(made(110, **stored))
    Simulation(**MODEL, **stored, output=tmp_path / "run").run(3)
    for step in range(10, 110, 10):
        if how == "stopped" or (how == "both" and step % 20):
            stop_at(Simulation.resume(tmp_path / "run", steps=110), step)
        else:
            Simulation.resume(tmp_path / "run", steps=step).run()
        with h5py.File(tmp_path / "run/run.h5") as file:
            assert all(len(file[name]["value"]) == len(file[name]["step"]) for name in h5md.elements(file))
    Simulation.resume(tmp_path / "run", steps=110).run()
    assert_same_results(tmp_path / "run", tmp_path / "unbroken")
    sizes = [(tmp_path / name / "run.h5").stat().st_size for name in ("run", "unbroken")]
    assert sizes[0] < 1.1 * sizes[1], sizes


def test_an_early_stop_writes_the_particles_once_and_readers_still_get_them(tmp_path):
    simulation = Simulation(**MODEL, unwrapped=True, steps=100, output=(folder := tmp_path / "run"))
    stop_at(simulation, 7)
    with h5py.File(folder / "run.h5") as file:
        assert file["particles/all/position/value"].id.get_storage_size() == 0
    run, expected = sppmpi.open(folder), simulation.gather()
    assert list(run.frame_steps) == [7] and run.fields().density.mean() == pytest.approx(2)
    np.testing.assert_array_equal(run.frame().position, expected.position)
    np.testing.assert_array_equal(run.frame().image, expected.image)
    assert Simulation(init=folder).state_hash == Simulation(init=folder / "run.h5").state_hash == simulation.state_hash


def test_the_addresses_of_chunks_are_those_that_hdf5_gives(tmp_path, monkeypatch):
    monkeypatch.setattr(h5md, "_LONGEST_CHUNK", 700)
    Simulation(**MODEL, snapshot_every=1, output=tmp_path / "run").run(12)
    with Stage(tmp_path / "run/run.h5") as stage, StagedFile(stage) as file:
        dataset = file["particles/all/position/value"]
        for chunk in map(dataset.id.get_chunk_info, range(13 * 8)):
            assert file.address_of(dataset, chunk.chunk_offset) == stage.last_read.start == chunk.byte_offset
