import numpy as np
import pytest
from oracle import cluster_sizes
from support import assert_same_results, cli

import sppmpi

RUN = "run --n 20000 --box 100 130 --eta 1.5 --seed 1 --steps 120 --balance-every 10 --balance-threshold 1 -q"
MEASURED = "--unwrapped --msd-every 16 --cluster-every 20 --correlation-every 30"

SNAKE = """
import numpy as np, sppmpi
sim = sppmpi.Simulation(init="start.npy", box=60, eta=1, balance_every=0)
assert len(sim.ids) > 50
np.save(f"clusters-{sim._team.rank}.npy", sim.clusters())
"""


@pytest.mark.slow
def test_all_measurements_have_the_same_bits_on_any_ranks(tmp_path):
    cli(RUN, MEASURED, "-o", tmp_path / "1")
    assert {"displacements", "cluster_counts", "density_spectrum"} < set(sppmpi.open(tmp_path / "1").observables)
    for ranks in (2, 3, 6):
        cli(RUN, MEASURED, "-o", tmp_path / str(ranks), ranks=ranks)
        assert_same_results(tmp_path / str(ranks), tmp_path / "1")
    cli(RUN, MEASURED, "-o", tmp_path / "generic", env={"NUMBA_CPU_NAME": "generic"})
    assert_same_results(tmp_path / "generic", tmp_path / "1")


@pytest.mark.slow
def test_a_selection_of_a_compact_group_with_its_own_velocities_has_the_same_bits_on_any_ranks(tmp_path):
    start = np.random.default_rng(2).uniform(-20, 20, (1500, 3)) % (2048, 1024, 6)
    np.save(tmp_path / "start.npy", start)
    (tmp_path / "run.toml").write_text(
        'init = "start.npy"\nbox = [2048, 1024]\nobserved = "id % 3 > 0 and y < 1020"\nseed = 1\nfield_every = 20\n'
        'rule = "turn = 0.2 * sum(sin(theta_j - theta)); vx = 0.3 * cos(theta) - 0.05 * sum(dx); vy = 0.1 * normal()"'
    )
    for ranks in (1, 4):
        cli(
            "run run.toml --steps 60 --field-bins 8 --observe-every 7 -q",
            MEASURED,
            "-o",
            ranks,
            ranks=ranks,
            cwd=tmp_path,
        )
    assert {"velocity_order", "rotation", "group-correlation"} < set(sppmpi.open(tmp_path / "1").observables)
    assert_same_results(tmp_path / "4", tmp_path / "1")


@pytest.mark.slow
def test_a_lattice_is_the_same_on_any_ranks(tmp_path):
    for ranks in (1, 3):
        cli("run --n 999 --box 30 --eta 1 --seed 1 --steps 5 --init lattice -q -o", tmp_path / str(ranks), ranks=ranks)
    assert_same_results(tmp_path / "3", tmp_path / "1")


@pytest.mark.slow
def test_one_cluster_that_wraps_the_box_and_spans_six_ranks(tmp_path):
    along = np.arange(0, 1, 1 / 400)[:, None]
    line = along * (60, 300) % 60  # it closes on itself after five turns
    position = np.vstack([np.delete(line, [7, 8, 200, 201], axis=0), np.random.default_rng(1).uniform(0, 60, (900, 2))])
    position = np.vstack([position, line[[7, 8]]])
    np.save(tmp_path / "start.npy", np.column_stack([position, np.zeros(len(position))]))
    cli(python=("-c", SNAKE), ranks=6, cwd=tmp_path)
    expected = cluster_sizes(position, (60, 60), 1)
    assert expected[0][-1] > 400 and len(expected[0]) > 4
    for rank in range(6):
        np.testing.assert_array_equal(np.load(tmp_path / f"clusters-{rank}.npy"), expected)
