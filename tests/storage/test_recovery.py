import shutil

import h5py
import numpy as np
import pytest
from oracle import random_rows
from support import assert_same_results, cli

import sppmpi
from sppmpi import InputError, Simulation
from sppmpi.storage.runs import h5md

PARAMETERS = {"box": 15, "eta": 1, "seed": 3, "observe_every": 3, "snapshot_every": 10, "checkpoint_every": 20}


@pytest.fixture(scope="module", params=[{"n": 400}, {"init": random_rows(400, (15, 15))}], ids=["generated", "given"])
def made(request, tmp_path_factory):
    place = tmp_path_factory.mktemp("made")
    Simulation(**PARAMETERS, **request.param, output=place / "unbroken").run(70)
    Simulation(**PARAMETERS, **request.param, output=place / "run").run(55)
    return place


@pytest.fixture
def folder(made, tmp_path):
    (tmp_path / "unbroken").symlink_to(made / "unbroken")
    return shutil.copytree(made / "run", tmp_path / "run")


def assert_resumes(folder):
    Simulation.resume(folder, steps=70).run()
    assert_same_results(folder, folder.with_name("unbroken"))


def flip(path, fraction):
    data = bytearray(path.read_bytes())
    data[int(fraction * (len(data) - 1))] ^= 4
    path.write_bytes(data)


def cut(path, fraction):
    path.write_bytes(path.read_bytes()[: int(fraction * path.stat().st_size)])


def wipe_head(path, size=4096):
    with path.open("r+b") as file:
        file.write(bytes(size))


def checkpoints(folder):
    return sorted((folder / "checkpoints").iterdir())


@pytest.mark.parametrize("harm", [flip, cut])
@pytest.mark.parametrize("fraction", [0, 0.5, 0.98, 0.999])
def test_a_damaged_checkpoint_falls_back_with_a_warning(folder, capsys, harm, fraction):
    assert len(checkpoints(folder)) == 2
    harm(checkpoints(folder)[-1], fraction)
    assert Simulation.resume(folder).step == 40
    assert "falling back" in capsys.readouterr().err
    assert_resumes(folder)


def test_with_no_good_checkpoint_nothing_is_touched(folder):
    before = (folder / "run.h5").read_bytes()
    for path in checkpoints(folder):
        flip(path, 0.5)
    with pytest.raises(InputError, match="no good checkpoint"):
        Simulation.resume(folder)
    assert (folder / "run.h5").read_bytes() == before
    np.testing.assert_array_equal(Simulation(init=folder).positions, sppmpi.open(folder).frame().position)


def test_torn_structures_cost_no_computing(folder, capsys):
    before = sppmpi.open(folder)
    series, frame = before.series("s_lc"), before.frame(2)
    wipe_head(folder / "run.h5")
    np.testing.assert_array_equal(sppmpi.open(folder).series("s_lc"), series)
    np.testing.assert_array_equal(sppmpi.open(folder).frame(2).position, frame.position)
    assert_resumes(folder)
    warnings = capsys.readouterr().err
    assert "rebuilding" in warnings and "computing it again" not in warnings


@pytest.mark.parametrize("harm", [flip, cut])
@pytest.mark.parametrize("fraction", [0, 0.2, 0.45, 0.7, 0.9])
@pytest.mark.parametrize("name", ["run.h5", "journal.bin"])
@pytest.mark.slow
def test_either_file_is_restored_from_the_other(folder, name, harm, fraction):
    harm(folder / name, fraction)
    assert_resumes(folder)


@pytest.mark.parametrize("name", ["run.h5", "journal.bin"])
def test_a_deleted_file_is_restored(folder, name):
    (folder / name).unlink()
    assert_resumes(folder)


def test_the_lowest_bit_of_a_stored_position_is_covered(folder):
    with h5py.File(folder / "run.h5", "r+") as file:
        positions = file["particles/all/position/value"]
        positions[1, 0, 0] = np.nextafter(positions[1, 0, 0], 99)
    assert_resumes(folder)


def test_losing_both_files_is_explained(folder):
    wipe_head(folder / "run.h5")
    wipe_head(folder / "journal.bin")
    with pytest.raises(InputError, match="both"):
        Simulation.resume(folder)


@pytest.mark.slow
def test_several_ranks_rebuild_too(folder):
    cut(folder / "run.h5", 0.6)
    assert "computing it again" in cli("resume", folder, "--steps 70", ranks=3).stderr
    assert_same_results(folder, folder.with_name("unbroken"))


def test_frames_of_several_chunks_are_salvaged(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(h5md, "_LONGEST_CHUNK", 70)
    Simulation(**PARAMETERS, n=400, output=tmp_path / "unbroken").run(70)
    wipe_head(shutil.copytree(tmp_path / "unbroken", tmp_path / "run") / "run.h5")
    assert_resumes(tmp_path / "run")
    assert "computing it again" not in capsys.readouterr().err


def test_edited_physics_is_refused(folder):
    settings = folder / "settings.json"
    settings.write_text(settings.read_text().replace('"eta": 1.0', '"eta": 2.0'))
    with pytest.raises(InputError, match="eta"):
        Simulation.resume(folder)
