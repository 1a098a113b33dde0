"""A damaged snapshot reaches nobody."""

import shutil

import h5py
import numpy as np
import pytest
from support import ROOT, refusal

import sppmpi
from sppmpi import InputError, Simulation

HARMS = {
    "zeroed ids": ("id", lambda values: values * (np.arange(len(values)) < 20)),
    "an id out of range": ("id", lambda values: values + (values == 3) * 2**40),
    "the lowest bit": ("position", lambda values: np.nextafter(values, 99)),
    "not a number": ("heading", lambda values: values * np.nan),
    "zeroed positions": ("position", lambda values: values * 0),
    "swapped rows": ("heading", lambda values: values[::-1]),
}


def damage(path, harm):
    name, change = HARMS[harm]
    with h5py.File(path, "r+") as file:
        dataset = file[f"particles/all/{name}/value"]
        dataset[-1] = change(dataset[-1])


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made") / "run"
    Simulation(n=40, box=5, eta=1, seed=1, snapshot_every=5, output=folder).run(10)
    return folder


@pytest.fixture
def new(made, tmp_path):
    return shutil.copytree(made, tmp_path / "new")


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(ROOT / "tests/data/format-1/particles", tmp_path / "old")


CASES = [(place, harm) for place in ("new", "new, copied out", "old") for harm in HARMS]
CASES += [("old, copied out", harm) for harm in list(HARMS)[:4]]  # it has no checksum, so a possible state passes


@pytest.mark.parametrize(("place", "harm"), CASES)
def test_it_is_neither_returned_nor_exported_nor_started_from(request, tmp_path, place, harm):
    path = request.getfixturevalue(place[:3]) / "run.h5"
    path = shutil.copy(path, tmp_path / "copy.h5") if "copied" in place else path
    assert sppmpi.open(path).frame().step == 10
    damage(path, harm)
    for use in (
        sppmpi.open(path).frame,
        lambda: sppmpi.export(path, tmp_path / "t.gsd"),
        lambda: Simulation(init=path),
    ):
        with pytest.raises(InputError, match="step 10 .* is damaged"):
            use()
    assert sppmpi.open(path).frame(1).step == 5 and not (tmp_path / "t.gsd").exists()


@pytest.mark.slow
def test_it_gives_no_fields_and_costs_no_earlier_results(new, old):
    damage(new / "run.h5", "zeroed positions")
    with pytest.raises(InputError, match="damaged"):
        sppmpi.open(new).fields()
    assert "damaged" in refusal("run --steps 1 --init", new / "run.h5", "--overwrite -o", old, ranks=3)
    assert sppmpi.open(old).frame().step == 10


def test_a_journal_that_is_written_again_does_not_bless_it(new):
    good = sppmpi.open(new).frame()
    Simulation.resume(new).run(5)
    with h5py.File(new / "run.h5", "r+") as file:
        file["particles/all/position/value"][2] = 0
    (new / "journal.bin").unlink()
    Simulation.resume(new).run()
    np.testing.assert_array_equal(sppmpi.open(new).frame(2).position, good.position)


def test_a_damaged_byte_order_is_noticed(new):
    with h5py.File(new / "run.h5", "r+") as file:
        element = file["particles/all/heading"]
        same_bytes = element.pop("value")[:].view(">f8")
        element["value"] = same_bytes
    with pytest.raises(InputError, match="damaged"):
        sppmpi.open(new).frame()
