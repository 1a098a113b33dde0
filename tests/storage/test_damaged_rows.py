"""Damage to a series, a field or a table is never read as data."""

import contextlib
import io
import os
import shutil
from pathlib import Path

import h5py
import pinned_cases
import pytest
from support import ROOT, assert_same_results

import sppmpi
from sppmpi import InputError, Simulation

pytestmark = pytest.mark.slow
STUDY = {"kind": "particles", "n": 30, "box": 4, "steps": 40, "measure": "m = mean(x)", "vary": {"eta": [1, 2, 3]}}
IN_A_RUN = [
    *(f"observables/{name}/{part}" for name in ("polar_order", "seen") for part in ("value", "step")),
    *("observables/angular_distribution/value", "fields/density/value", "fields/nematic/step"),
]
IN_A_SWEEP = ["table/order", "table/step", "table/key", "series/polar_order", "series/step", "series/offset"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    Simulation(**pinned_cases.SMALL, eta=1, output=folder / "run").run(13, pinned_cases.steer, 3)
    sppmpi.sweep(STUDY | {"measure": "m = mean(step * x)", "constants": {"step": 2}}, folder / "sweep")
    return folder


def copy_of(name, age, made, tmp_path):
    old = ROOT / "tests/data/f7867ca" / {"run": "measured-ramp", "sweep": "sweep"}[name]
    return shutil.copytree(old if age == "old" else made / name, tmp_path / name)


def flip(path, place, bit=0x10):
    """As decay does it, without a change of the file's time."""
    times, data = path.stat(), bytearray(path.read_bytes())
    data[place] ^= bit
    path.write_bytes(data)
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def flip_in(path, name):
    """The lowest byte of the second number."""
    with h5py.File(path) as file:
        dataset = file[name].id
        start = dataset.get_chunk_info(0).byte_offset if file[name].chunks else dataset.get_offset()
    flip(path, start + 8, 1)


def everything(path):
    result = sppmpi.open(path)
    if result.kind != "sweep":
        return pinned_cases.contents_of_a_run(path) | {"parameters": result.parameters}
    rows = range(len(result.table["key"]))
    series = [pinned_cases.digest(*result.series(row, name)) for row in rows for name in result.series_names]
    return {"table": result.to_pandas().to_csv(), "series": series, "varied": result.varied}


@pytest.fixture(scope="module", params=["new", "old"])
def undamaged(request, made, tmp_path_factory):
    """A run's age, all that it holds, and a copy of it that has been verified and resumed."""
    whole = copy_of("run", request.param, made, tmp_path_factory.mktemp("whole"))
    with contextlib.redirect_stderr(io.StringIO()) as warnings:
        true = everything(whole)
    assert not warnings.getvalue()
    Simulation.resume(whole, verify=True).run()
    return request.param, true, whole


@pytest.mark.parametrize("name", IN_A_RUN)
def test_a_folder_gives_the_true_rows_and_can_be_mended(made, undamaged, tmp_path, capsys, name):
    age, true, whole = undamaged
    folder = copy_of("run", age, made, tmp_path)
    flip_in(folder / "run.h5", name)
    assert everything(folder) == true
    assert ("--verify restores it" in capsys.readouterr().err) == (age == "new")
    Simulation.resume(folder, verify=True).run()
    assert_same_results(folder, whole)
    assert everything(shutil.copy(folder / "run.h5", tmp_path)) == true


@pytest.mark.parametrize("name", [*IN_A_RUN, "particles/all/position/step"])
def test_a_copied_run_file_says_that_it_is_damaged(made, tmp_path, name):
    flip_in(path := Path(shutil.copy(made / "run/run.h5", tmp_path)), name)
    with pytest.raises(InputError, match="is damaged"):
        everything(path)


@pytest.mark.parametrize("harm", ["zeroed", "shortened", "parameter", "change"])
def test_other_harm_than_a_flipped_bit(made, tmp_path, harm):
    path = Path(shutil.copy(made / "run/run.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        for dataset in file["observables/s_lc"].values():
            if harm == "zeroed":
                dataset[...] = 0
        if harm == "shortened":
            file["observables/s_lc/step"].resize(3, axis=0)
        if harm == "parameter":
            file["parameters"].attrs["dt"] = 2.0
        if harm == "change":
            file["changes"][0] = '[6, {"speed": 0.7}]'
    with pytest.raises(InputError, match="is damaged"):
        everything(path)


@pytest.mark.parametrize("journal", ["flipped", "gone"])
def test_damage_to_both_copies_is_neither_read_nor_blessed(made, tmp_path, journal):
    folder = copy_of("run", "new", made, tmp_path)
    flip_in(folder / "run.h5", "observables/polar_order/value")
    flip(folder / "journal.bin", 100) if journal == "flipped" else (folder / "journal.bin").unlink()
    with pytest.raises(InputError, match="damaged"):
        sppmpi.open(folder).series("polar_order")
    with pytest.raises(InputError, match="both"):
        Simulation.resume(folder, verify=True)


def test_an_old_folder_gets_checksums_only_for_true_rows(tmp_path, made):
    folder = copy_of("run", "old", made, tmp_path)
    true = everything(folder)
    flip_in(folder / "run.h5", "fields/density/value")
    Simulation.resume(folder).run()
    assert everything(path := Path(shutil.copy(folder / "run.h5", tmp_path))) == true
    flip_in(path, "fields/density/value")
    with pytest.raises(InputError, match="is damaged"):
        everything(path)


@pytest.fixture(scope="module", params=["new", "old"])
def undamaged_sweep(request, made, tmp_path_factory):
    """A sweep's age, and all that it holds, in its folder or outside."""
    folder = copy_of("sweep", request.param, made, tmp_path_factory.mktemp("whole"))
    true = everything(folder / "sweep.h5")
    assert everything(shutil.copy(folder / "sweep.h5", folder.parent)) == true
    return request.param, true


@pytest.mark.parametrize("name", IN_A_SWEEP)
def test_a_sweep_gives_its_true_numbers_or_says_that_it_is_damaged(made, undamaged_sweep, tmp_path, name):
    age, true = undamaged_sweep
    folder = copy_of("sweep", age, made, tmp_path)
    flip_in(folder / "sweep.h5", name)
    if age == "old" or name.startswith("table"):
        assert everything(folder) == true
    if age == "new":
        with pytest.raises(InputError, match="is damaged"):
            everything(shutil.copy(folder / "sweep.h5", tmp_path))


@pytest.mark.parametrize("use", [sppmpi.open, sppmpi.plot])
def test_a_file_that_is_no_result_is_not_called_damaged(tmp_path, use):
    (path := tmp_path / "sizes.csv").write_text("L,eta\n8,1\n")
    with pytest.raises(InputError, match="is not a result.*analyze") as raised:
        use(path)
    assert "damaged" not in str(raised.value)


def test_a_damaged_group_is_not_taken_for_a_missing_one(made, tmp_path):
    path = Path(shutil.copy(made / "run/run.h5", tmp_path / "copy.h5"))
    with h5py.File(path) as file:
        header = h5py.h5o.get_info(file["observables"].id).addr
    flip(path, header)
    with pytest.raises(InputError, match="damaged"):
        sppmpi.open(path).to_pandas()
    with pytest.raises(InputError, match="damaged"):
        list(sppmpi.open(path).observables)


def test_a_series_whose_byte_order_is_damaged(made, tmp_path):
    path = Path(shutil.copy(made / "sweep/sweep.h5", tmp_path / "copy.h5"))
    with h5py.File(path, "r+") as file:
        file["series/polar_order"] = file["series"].pop("polar_order")[:].view(">f8")
    with pytest.raises(InputError, match="damaged"):
        sppmpi.open(path).series(0)
