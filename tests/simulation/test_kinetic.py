import functools
import signal

import numpy as np
import pytest
from scipy.special import jv
from support import assert_same_results, cli, cli_json, finish, refusal, start, stored, wait_for

import sppmpi
from sppmpi import InputError, Kinetic, Simulation

MODEL = {"density": 2 / np.pi, "gamma": 1, "speed": 1, "seed": 1}
WORDS = "kinetic --density 0.6 --gamma 1 --diffusion 0.4 --speed 1 --box 30 20 --grid 48 32 --dt 0.1"
WORDS += " --seed 1 --observe-every 5"
GRID = MODEL | {"density": 0.6, "diffusion": 0.4, "box": (30, 20), "grid": (48, 32), "dt": 0.1, "observe_every": 5}


@pytest.mark.parametrize(("alignment", "diffusion"), [("polar", 0.5), ("nematic", 0.25)])
@pytest.mark.slow
def test_a_homogeneous_start_follows_the_mean_field(alignment, diffusion):
    model = MODEL | {"alignment": alignment, "diffusion": diffusion, "steps": 1600, "dt": 0.01}
    kinetic = Kinetic(box=10, grid=4, wave=0, observe_every=4, **model).run()
    expected = abs(sppmpi.meanfield(**model).history.harmonics[:, int(alignment == "nematic")])
    np.testing.assert_allclose(kinetic.series(f"{alignment}_order").value, expected, atol=1e-7)
    assert expected[-1] > 0.7


@pytest.mark.slow
def test_free_streaming_is_exact():
    """An isotropic wave spreads into f_n = (−i)^n J_n(kvt) e^(inα), where α is the angle of k."""
    x, y = np.meshgrid((np.arange(16) + 0.5) * 12 / 16, (np.arange(12) + 0.5) * 9 / 12)
    k, n = 2 * np.pi * (2 / 12 + 1j / 9), np.arange(33)[:, None, None]

    def exact(time):
        wave = np.exp(1j * (k.real * x + k.imag * y))
        both_ways = (-1j) ** n * wave + 1j**n * wave.conj()
        return (n == 0) + 0.2 * jv(n, abs(k) * 0.7 * time) * np.exp(1j * n * np.angle(k)) * both_ways

    kinetic = Kinetic(init=exact(0), box=(12, 9), gamma=0, diffusion=0, speed=0.7).run(1000)
    np.testing.assert_allclose(kinetic.gather(), exact(10), atol=1e-9)


@functools.cache
def evolved(grid=64, dt=0.0125, harmonics=28):
    modes = np.zeros((harmonics + 1, 1, grid), complex)
    modes[0] = 0.6 + 0.3 * np.cos(2 * np.pi * (np.arange(grid) + 0.5) / grid)
    modes[1] = 0.3 * modes[0]
    kinetic = Kinetic(init=modes, box=12, gamma=1, diffusion=0.6, speed=1, dt=dt).run(round(4 / dt))
    waves = np.fft.fft(kinetic.gather()[:3, 0], norm="forward")[:, :5]
    return waves * np.exp(-1j * np.pi * np.arange(5) / grid)


@pytest.mark.slow
def test_it_converges_at_fourth_order_in_time_and_faster_than_any_in_space_and_angle():
    best = evolved(grid=96, dt=0.003125)
    in_time = [abs(evolved(dt=dt) - best).max() for dt in (0.05, 0.025, 0.0125)]
    in_space = [abs(evolved(grid=grid) - evolved()).max() for grid in (18, 21, 24)]
    in_angle = [abs(evolved(harmonics=count) - evolved()).max() for count in (10, 11, 12)]
    print(in_time, -np.diff(np.log2(in_time)), in_space, in_angle)
    np.testing.assert_allclose(-np.diff(np.log2(in_time)), 4, atol=0.3)
    assert (np.diff(np.log(in_space)) / np.diff(np.log([18, 21, 24])) < -12).all()
    assert (np.diff(np.log(in_angle)) / np.diff(np.log([10, 11, 12])) < -12).all()


@pytest.mark.slow
def test_any_ranks_agree_and_keep_the_mass(tmp_path):
    script = f"""
import sppmpi
for alignment in ("polar", "nematic"):
    sppmpi.Kinetic(**{GRID | {"harmonics": 14, "field_every": 20}}, alignment=alignment, output=alignment).run(40)
"""
    for ranks in (1, 2, 3, 6):
        (tmp_path / str(ranks)).mkdir()
        cli(python=("-c", script), ranks=ranks, cwd=tmp_path / str(ranks))
    for alignment in ("polar", "nematic"):
        alone, *shared = (stored(tmp_path / str(ranks) / alignment, checksums=False) for ranks in (1, 2, 3, 6))
        for result in shared:
            for name, values in result.items():
                np.testing.assert_allclose(values, alone[name], rtol=0, atol=1e-10)
        densities = shared[1]["fields/density/value"]
        np.testing.assert_allclose(densities.mean(axis=(1, 2)), 0.6, rtol=1e-14)
        assert abs(densities[-1] - densities[0]).max() > 1e-3


@pytest.mark.slow
def test_it_stops_resumes_plots_and_exports_as_particles_do(tmp_path):
    folder, words = tmp_path / "run", f"{WORDS} --diffusion 2 --field-every 10"
    job = start(words, "--steps 1e9 -o", folder, ranks=2)
    try:
        wait_for(lambda: any(folder.glob("checkpoints/step*")))
    finally:
        job.send_signal(signal.SIGUSR1)
    assert finish(job).returncode == 75
    steps = cli_json("info", folder)["step"] + 25
    cli("resume", folder, "--steps", steps, ranks=3)
    Kinetic(**GRID | {"diffusion": 2}, field_every=10, output=tmp_path / "unbroken").run(steps)
    assert_same_results(folder, tmp_path / "unbroken")
    assert {"snapshot", "density", "movie"} <= {path.stem for path in sppmpi.plot(folder)}
    sppmpi.export(folder, tmp_path / "fields.nc")
    with pytest.raises(InputError, match="not to gsd"):
        sppmpi.export(folder, tmp_path / "t.gsd")


@pytest.mark.parametrize(
    ("flags", "cause"), [("--grid 24 1", "Raise grid"), ("--grid 1 --diffusion 0.02 --harmonics 8", "Raise harmonics")]
)
@pytest.mark.slow
def test_a_grid_that_is_too_coarse_stops_with_a_message(tmp_path, flags, cause):
    errors = cli(
        WORDS, "--diffusion 0.85 --box 200 --steps 9000", flags, "-o", tmp_path / "run", ranks=2, status=1
    ).stderr
    assert cause in errors and "Traceback" not in errors
    assert sppmpi.open(tmp_path / "run").status == "failed"
    assert all(np.isfinite(values).all() for values in stored(tmp_path / "run").values())


@pytest.mark.slow
def test_it_starts_from_a_particle_run(tmp_path):
    model = {"dynamics": "continuous", "gamma": 0.05, "diffusion": 0.5, "box": (40, 8), "density": 10, "seed": 1}
    particles = Simulation(init="aligned", field_bins=(4, 1), output=tmp_path / "p", **model).run(300)
    result = cli_json("kinetic --grid 64 1 --steps 0 --init", tmp_path / "p", "-o", tmp_path / "k", ranks=2)
    assert result["polar_order"] == pytest.approx(particles.polar_order, abs=1e-4)
    coarse = sppmpi.open(tmp_path / "k").fields().density.reshape(1, 4, 16).mean(axis=2)
    np.testing.assert_allclose(coarse, particles.fields().density, rtol=0.02)
    assert cli_json("resume", tmp_path / "k", "--steps 100")["mean_density"] == pytest.approx(10, rel=1e-13)


@pytest.mark.slow
def test_one_file_serves_particles_field_and_homogeneous_theory(tmp_path):
    text = 'dynamics = "continuous"\nbox = 4\ndensity = 50\ngamma = 0.02\ndiffusion = 0.5\nspeed = 5\n'
    (tmp_path / "c.toml").write_text(text + 'steps = 2000\nseed = 1\ninit = "aligned"\nsnapshot_every = 0')
    theory = cli_json("meanfield", tmp_path / "c.toml")["order"]
    for command, tolerance in (("run", 0.03), ("kinetic", 1e-3)):
        order = cli_json(command, tmp_path / "c.toml", "-o", tmp_path / command)["polar_order"]
        assert order == pytest.approx(theory, abs=tolerance)


@pytest.mark.parametrize(("flags", "cause"), [("--eta 1", "does not apply"), ("--state ordered", "not used")])
@pytest.mark.slow
def test_flags_of_other_commands_are_refused(tmp_path, flags, cause):
    assert cause in refusal(WORDS, flags, "--steps 1 -o", tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("given", "cause"), [({"wave": (30, 0)}, "three points"), ({"grid": 60000}, "GB of memory")])
def test_a_grid_that_cannot_work_is_refused(tmp_path, given, cause):
    with pytest.raises(InputError, match=cause):
        Kinetic(**GRID | given, steps=1, output=tmp_path / "run")
    assert not list(tmp_path.iterdir())
