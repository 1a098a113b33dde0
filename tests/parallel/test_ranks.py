"""Run under mpirun, with --with-mpi."""

import io

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from mpi4py import MPI
from oracle import NOISE_FREE, assert_step_agrees, beside_lines, random_rows
from samples import BOX, FILES, ROWS, gsd_frame
from support import MODELS, assert_same_results, model_name

from sppmpi import InputError, Simulation, SppmpiError, sweep
from sppmpi.engine.domain.domain import Domain
from sppmpi.engine.state.units import RADIUS
from sppmpi.engine.stepping.step import take_steps

pytestmark = pytest.mark.mpi(min_size=2)
SMALL = {"n": 100, "box": 9, "eta": 1, "seed": 1}


def assert_as_on_one_rank(steps, **parameters):
    split = Simulation(seed=3, **parameters).run(steps)
    return assert_same_state(split, Simulation(seed=3, comm=MPI.COMM_SELF, **parameters).run(steps))


def assert_same_state(split, alone):
    assert split.state_hash == alone.state_hash
    for name in ("polar_order", "nematic_order", "s_lc", "angular_distribution"):
        np.testing.assert_array_equal(split.series(name).value, alone.series(name).value)
    return split


@pytest.mark.parametrize("model", NOISE_FREE, ids=model_name)
def test_particles_one_ulp_from_each_cut(model):
    box, fixed = (9.3, 7.1), {"balance_every": 0}
    edges = Simulation(n=1, box=box, **model, **fixed)._system.domain.partition.rectangles / RADIUS
    rows = beside_lines(np.unique(edges[..., 0]), np.unique(edges[..., 1]), box)
    assert_step_agrees(Simulation(init=rows, box=box, **model, **fixed), rows)


@pytest.mark.parametrize(
    "case",
    [
        {"n": 30, "box": 2},
        {"n": 40, "box": (2.5, 3.1), "speed": 1.7},
        {"n": 1, "box": 10},
        {"n": 3, "box": 50, "speed": 9},
        {"n": 500, "box": (30, 8), "speed": 11.3},
        {"n": 500, "box": (30, 8), "speed": 1000},
        {"n": 2000, "box": (20000, 2)},
        {"n": 500, "box": (30, 8), "unwrapped": True},
        {"init": random_rows(900, (1, 1)), "box": 40, "balance_every": 0},
        {"init": random_rows(900, (0, 0)), "box": 40, "balance_every": 5},
    ],
    ids=lambda case: str({name: value for name, value in case.items() if name != "init"}),
)
def test_awkward_cases_give_the_bits_of_one_rank(case):
    assert_as_on_one_rank(150, eta=1, observe_every=7, **case)


@pytest.mark.parametrize("neighbours", ["radius", 6])
def test_a_rank_that_a_flock_enters_gets_room_in_mid_run(world, monkeypatch, neighbours):
    def reserve(domain, needed, reserve=Domain._reserve):
        before = domain.particles
        reserve(domain, needed)
        outgrown.append(is_running and domain.team.size > 1 and domain.count > 0 and domain.particles is not before)

    outgrown, is_running, flock = [], False, random_rows(12000, (12, 12)) * (1, 1, 0.1) + (2, 2, 0.5)
    monkeypatch.setattr(Domain, "_reserve", reserve)
    parameters = {
        "init": flock,
        "box": 60,
        "eta": 0.5,
        "observe_every": 7,
        "balance_every": 0,
        "neighbours": neighbours,
    }
    split, is_running = Simulation(seed=3, **parameters), True
    assert_same_state(split.run(120), Simulation(seed=3, comm=MPI.COMM_SELF, **parameters).run(120))
    assert any(world.allgather(any(outgrown)))


@pytest.mark.parametrize("neighbours", ["radius", 6])
def test_steps_do_not_return_to_python_for_their_messages(world, monkeypatch, neighbours):
    simulation, calls = Simulation(n=2000, density=2, eta=5, seed=1, neighbours=neighbours).run(100), []
    monkeypatch.setattr("sppmpi.engine.domain.domain.take_steps", lambda *words: calls.append(1) or take_steps(*words))
    simulation.run(2000)
    assert 0 < len(calls) < 1000


@pytest.mark.parametrize("model", MODELS[:3], ids=model_name)
def test_frequent_balancing_changes_no_bit(model):
    assert_as_on_one_rank(200, n=1500, box=(40, 20), balance_every=3, balance_threshold=1, **model)


def test_ranks_hold_only_their_own(world):
    simulation = Simulation(n=8000, density=2, eta=5, seed=1).run(10)
    assert len(simulation.ids) < 1.2 * 8000 / world.size
    assert sorted(np.concatenate(world.allgather(simulation.ids))) == list(range(8000))


def test_a_sub_communicator_runs_alone(world):
    half = world.Split(world.rank % 2)
    parameters = {"n": 400, "box": 12, "eta": 1 + world.rank % 2, "seed": 1}
    expected = Simulation(comm=MPI.COMM_SELF, **parameters).run(20).state_hash
    assert Simulation(comm=half, **parameters).run(20).state_hash == expected


@pytest.mark.parametrize("act", [lambda s: s.run(5), lambda s: s.state_hash, lambda s: s.gather()])
def test_a_freed_communicator_is_refused(world, act):
    comm = world.Dup()
    simulation = Simulation(comm=comm, **SMALL).run(5)
    comm.Free()
    with pytest.raises(InputError, match="has been freed"):
        act(simulation)


def test_all_ranks_get_one_drawn_seed(world):
    assert len(set(world.allgather(Simulation(n=10, box=4, eta=1).seed))) == 1


def test_an_error_in_one_ranks_callback_is_raised_on_all_and_the_run_is_whole(world, shared_path):
    with pytest.raises((ZeroDivisionError, SppmpiError), match="division"):
        Simulation(**SMALL, output=shared_path / "r").run(9, lambda s: 1 / (world.rank - 1), every=4)
    resumed = Simulation.resume(shared_path / "r")
    assert resumed.step == 4 and resumed.run().state_hash == Simulation(**SMALL).run(9).state_hash


@pytest.mark.parametrize(
    ("name", "act"),
    [
        ("eta", lambda last, path: Simulation(**SMALL | {"eta": 1 + last})),
        ("speed", lambda last, path: Simulation(**SMALL, speed=2 if last else None)),
        ("init", lambda last, path: Simulation(**SMALL, init=random_rows(100, (9, 9), last))),
        ("output", lambda last, path: Simulation(**SMALL, output=None if last else path / "r")),
        ("steps", lambda last, path: Simulation(**SMALL).run(5 + last)),
        ("every", lambda last, path: Simulation(**SMALL).run(100, str if last else None)),
        ("eta", lambda last, path: sweep({"kind": "meanfield", "vary": {"eta": [1, 2 + last]}}, path / "s")),
        ("folder", lambda last, path: Simulation.resume(path / str(last))),
    ],
)
def test_ranks_that_are_told_different_things_are_refused(world, shared_path, name, act):
    with pytest.raises(InputError, match=f"{name} is .* on rank {world.size - 1}.*comm=MPI.COMM_SELF"):
        act(int(world.rank == world.size - 1), shared_path)
    assert not any(world.allgather(list(shared_path.iterdir())))


def test_of_different_seeds_the_first_holds_with_a_warning(world, capsys):
    assert Simulation(**SMALL | {"seed": 5 + world.rank}).seed == 5
    assert ("different seeds" in capsys.readouterr().err) == (world.rank == 0)


def test_one_rank_reads_the_order_alone(world, shared_path):
    def orders(simulation):
        if world.rank == 1:
            seen.append((simulation.polar_order, simulation.nematic_order, simulation.s_lc))

    results = []
    for where in ({"output": shared_path / "r"}, {"comm": MPI.COMM_SELF}):
        seen, simulation = [], Simulation(**SMALL, **where)
        orders(simulation)
        orders(simulation.run(7, orders, every=3))
        results.append((seen, list(simulation.series("polar_order").value) if world.rank == 1 else None))
    assert results[0] == results[1] and len(set(seen)) == 4 * (world.rank == 1)


def test_a_bad_row_is_named_on_all_ranks(world, shared_path):
    if world.rank == 0:
        (shared_path / "t.csv").write_text("x,y,theta\r\n" + "1,2,3\r\n" * 500 + "1,oops,3\r\n1,2,3\r\n", "utf-16")
    with pytest.raises(InputError, match="line 502: y = 'oops'"):
        Simulation(init=shared_path / "t.csv", box=5, eta=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("n", [1, 2, 37])
def test_ids_are_row_numbers_however_the_table_is_split(world, shared_path, encoding, newline, n):
    rows = random_rows(n, (9, 9))
    if world.rank == 0:
        lines = ["Ċഊ title", "x y theta", *(" ".join(map(str, row)) + newline for row in rows)]
        (shared_path / "t.txt").write_bytes(newline.join(lines).encode(encoding))
    assert (
        Simulation(init=shared_path / "t.txt", box=9, eta=1).state_hash
        == Simulation(init=rows, box=9, eta=1).state_hash
    )


@pytest.mark.parametrize("form", [*FILES, "GSD", "npy"])
def test_other_programs_files_give_the_start_of_one_rank(world, shared_path, form):
    path = shared_path / "start.npy"
    if world.rank == 0 and form == "GSD":
        with gsd.hoomd.open(path, "w") as file:
            file.append(gsd_frame(ROWS))
    elif world.rank == 0:
        np.save(path, ROWS) if form == "npy" else path.write_text(FILES[form])
    assert_as_on_one_rank(3, init=world.bcast(path), box=BOX, eta=1)


@pytest.mark.parametrize("form", ["summary in the place of x", "summary without a label", "frames with gaps"])
def test_a_loaded_table_loses_the_same_rows_on_any_ranks(form):
    simulation = Simulation(init=pd.read_csv(io.StringIO(FILES[form])), box=BOX, eta=1)
    assert simulation.state_hash == Simulation(init=ROWS, box=BOX, eta=1).state_hash


def test_a_gap_in_the_last_frame_is_refused_on_all_ranks(world, shared_path):
    if world.rank == 0:
        (shared_path / "t.csv").write_text(FILES["frames with gaps"].replace("2,4,6,6,1", "2,4,,,"))
    with pytest.raises(InputError, match="line 16: x is missing"):
        Simulation(init=world.bcast(shared_path / "t.csv"), box=BOX, eta=1)


def test_a_simulation_is_a_start_wherever_its_particles_can_be_reached():
    split, alone = (Simulation(**SMALL, comm=comm).run(5) for comm in (None, MPI.COMM_SELF))
    assert Simulation(init=split).state_hash == Simulation(init=alone).state_hash == alone.state_hash
    with pytest.raises(InputError, match="gather"):
        Simulation(init=split, comm=MPI.COMM_SELF)


@pytest.mark.parametrize("writer", ["default", "rank0"])
@pytest.mark.parametrize("n", [1, 200, 300000])
def test_both_writers_store_what_one_rank_does(world, shared_path, monkeypatch, writer, n):
    """The particles start in one corner, so the other ranks are empty."""
    monkeypatch.setenv("SPPMPI_WRITER", writer)
    side = 40 + 3 * np.sqrt(n)
    parameters = {"init": random_rows(n, (side / 4, side / 4)) + (3, 3, 0), "box": side, "eta": 1, "seed": 2}
    parameters |= {"snapshot_every": 2, "observe_every": 1, "balance_every": 0}
    simulation = Simulation(output=shared_path / "split", **parameters).run(3)
    assert 0 in world.allgather(len(simulation.ids))
    if world.rank == 0:
        Simulation(output=shared_path / "alone", comm=MPI.COMM_SELF, **parameters).run(3)
        assert_same_results(shared_path / "split", shared_path / "alone")


@pytest.mark.parametrize("writer", ["default", "rank0"])
def test_both_writers_store_and_resume_three_dimensions(world, shared_path, monkeypatch, writer):
    monkeypatch.setenv("SPPMPI_WRITER", writer)
    parameters = {"n": 500, "box": (7, 8, 9), "eta": 1, "seed": 2, "unwrapped": True, "msd_every": 0}
    parameters |= {"snapshot_every": 2, "observe_every": 1, "field_every": 3}
    Simulation(output=shared_path / "split", **parameters).run(3)
    Simulation.resume(shared_path / "split").run(4)
    if world.rank == 0:
        Simulation(output=shared_path / "alone", comm=MPI.COMM_SELF, **parameters).run(7)
        assert_same_results(shared_path / "split", shared_path / "alone")
