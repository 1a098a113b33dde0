"""Trajectories and folders of the release f7867ca, which every later one must repeat."""

import json
import shutil

import pinned_cases
import pytest
from support import ROOT

DATA = ROOT / "tests/data/f7867ca"
PINNED = json.loads((DATA / "pinned.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", PINNED["trajectories"])
def test_a_program_keeps_its_trajectory_and_its_series(name):
    found, pinned = pinned_cases.trajectory(name), PINNED["trajectories"][name]
    assert {key: found.get(key) for key in pinned} == pinned


@pytest.mark.slow
@pytest.mark.parametrize("name", PINNED["stored"])
def test_a_folder_opens_whole_and_goes_on_to_the_same_bits(name, tmp_path):
    folder = shutil.copytree(DATA / name, tmp_path / name)
    if name == "sweep":
        assert pinned_cases.contents_of_a_sweep(folder) == PINNED["stored"][name]
        assert pinned_cases.go_on_with_the_sweep(folder) == PINNED["continued"][name]
    else:
        assert pinned_cases.contents_of_a_run(folder) == PINNED["stored"][name]
        assert pinned_cases.go_on_with_the_run(folder) == PINNED["continued"][name]
