"""Programs that ran with the release f7867ca. `tests/data/f7867ca` holds what that release made of them.

The data were made with that release first on the path, and are never made again:

    python tests/pinned_cases.py tests/data/f7867ca
"""

import contextlib
import hashlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import sppmpi

BOX = {"n": 300, "box": (13.5, 9.25), "seed": 11, "observe_every": 10}
TRAJECTORIES = {
    "vector words as temporaries": {
        "dt": 0.1,
        "rule": "e = cos(theta); z = sin(theta); d = sum(e_j * z - z_j * e); velocity = speed * (1 + tanh(count / 9))\n"
        "direction = theta + d / 9; pick = uniform() < 0.5; step = dt * velocity; dz = normal(); vz = dz * pick\n"
        "turn = -d * dt + step * vz; vx = velocity * cos(direction); vy = velocity * sin(direction)",
    },
    "vector words as properties": {
        "setup": "e = normal(); d = uniform(); z = id % 7; direction = 1; pick = e > 0; Lz = 2;"
        " vec = 0; dot = d; dz = 1",
        "rule": "e = 0.9 * e + sum(e_j - e) / 50; vec = vec + sum(d_j * z_j * pick_j) / 99; dot = sum(dz_j * r) / Lz\n"
        "direction = -direction; turn = direction * e + vec % 1 + dot / 9",
    },
    "new functions as constants": {
        "constants": {
            "tan": 0.1,
            "asin": 0.2,
            "acos": 0.3,
            "atan": 0.4,
            "sinh": 0.5,
            "cosh": 0.6,
            "log10": 0.7,
            "hypot": 0.8,
            "clip": 0.9,
        }
        | {
            "round": 1.1,
            "wrap": "1 + t / 50",
            "step": 0.25,
            "e": 2.5,
            "d": 0.75,
            "z": 3,
            "velocity": 0.4,
            "position": 2,
            "range": 0.8,
        },
        "rule": "turn = tan * sum(sin(theta_j - theta) * (r < range)) + (asin + acos * atan - sinh * cosh) * normal()"
        " + log10 * hypot * clip * round * wrap * step / (e + d + z + position) ; vx = velocity * cos(theta)\n"
        "vy = velocity * sin(theta)",
    },
    "new functions as properties": {
        "setup": "tan = uniform(); clip = 2; round = 0; wrap = x; hypot = y; norm = 1; unit = 1;"
        " cross = 0; around = 0.5",
        "rule": "round = round + 1; cross = sum(tan_j * norm_j * unit); steer = min(cross, clip)\n"
        "turn = around * (uniform() - 0.5) + steer / round + (wrap - hypot) / 99",
    },
    "new words as measures": {
        "eta": 1.5,
        "measure": "dz = cos(theta); e = mean(dz); d = total(count); velocity = mean(sin(theta)); z = e * velocity\n"
        "direction = atan2(velocity, e); rotation = mean(x); velocity_order = e**2; mean_speed = mean(speed + 0 * x)\n"
        "hexatic = mean(sum(cos(6 * atan2(dy, dx)))); defects = total(count == 0); local_density = mean(count) / pi\n"
        "pair_correlation = mean(sum(r > 0.5)); tan = mean(y); wrap = mean(theta); pick = mean(id)",
    },
    "new parameters as constants": {
        "constants": {
            "inside": 0.5,
            "observed": 0.1,
            "dimension": 2,
            "order_parameter": 1,
            "threshold": 3,
            "method": 1,
            "workers": 0.2,
        }
        | {
            "equation": 1,
            "by": 1,
            "among": 2,
            "default": 0.3,
            "k": 2,
            "normal_vector": 1,
            "random_direction": 0.1,
            "uniform_pair": 0.5,
        },
        "rule": "a = sum(sin(k * (theta_j - theta)) * (r < inside * dimension)) * (count < threshold * among) * by\n"
        "turn = observed * a * order_parameter * method + workers * equation * normal() * normal_vector"
        " + default * random_direction * uniform_pair",
    },
    "a constant named step in a ramp": {"eta": "1 + step * floor(t / 20)", "constants": {"step": 0.5}},
    "arithmetic of a particle": {
        "setup": "a = (1 + id)**0.37 + x**2 + y**-1.5; b = (x * 1000 - 5000) % 7.3 + id % 3 + (-x) % 2;"
        " c = 2**uniform()\n"
        "f = exp(-x) / (y * y * y) + log(1 + x) * sqrt(y) + tanh(x - 5) + atan2(y - 4, x - 6); g = quenched(x, y)",
        "rule": "a = abs(a - c)**0.9 + sign(b - 3) * floor(b); b = (b + c * 17) % 5; g = max(g, uniform(), 0.2) / 2\n"
        "turn = sin(a) * cos(f) + where(b > 2 and not c > 1.5 or g < 0.2, g, -g)",
    },
    "arithmetic of a pair": {
        "dt": 0.01,
        "setup": "q = 1 + uniform(); phase = 6 * uniform()",
        "rule": "u = sum(exp(-3 * r) * sin(theta_j - theta) / (0.1 + r * r * r)) + sum(dx * (1 - r)**2 / r)\n"
        "w = sum(q_j * q * dy / (0.2 + r)**3) + sum((1 - r)**1.5) + sum(exp(-r) / r) / 99 + sum(r % 0.3)\n"
        "phase = phase + dt * sum(sin(phase_j - phase) * (1 - r)) + dt * sum(cos(phase_j + theta) + log(1 + r))\n"
        "turn = dt * (u + w + sum(tanh(q_j - q)) + sum(cos(atan2(dy, dx) - theta))) + sin(phase) / 9",
    },
    "positions of neighbours as a field": {
        "rule": "turn = sum(cos(2 * pi * x_j / Lx) * sin(theta_j - theta)) / 5 + sum(y_j > 4) / 99 + normal() / 3"
    },
    "a particle's own noise in a sum": {"rule": "kick = normal(); turn = sum(kick * r + kick_j + uniform()) / 20"},
    "time in a rule": {
        "dt": 0.1,
        "rule": "turn = where(t < 2.55, 0.2, 0.1) * sum(sin(theta_j - theta)) + sin(t) * normal() + t % 0.77 / 9",
    },
    "whole times": {"dt": 0.5, "rule": "turn = (t % 5 == 0) * normal() + (t >= 10) * 0.1 + floor(t / 4) / 50"},
    "ramps": {"eta": "where(t < 30, 4 - t / 20, 1)", "speed": "0.5 + 0.2 * sin(t / 7)"},
    "continuous ramps": {
        "dynamics": "continuous",
        "dt": 0.03,
        "gamma": "1 + t",
        "diffusion": "where(t < 1, 0.5, exp(-t))",
    },
    "nearest": {"neighbours": 5, "eta": 2, "alignment": "nematic"},
    "nearest with a rule": {"neighbours": 7, "model": "two-species", "unwrapped": True, "msd_every": 20},
    "walls": {"walls": "y", "eta": 0.3, "noise": "vectorial", "move": "new", "speed": 1.3},
    "walls with a rule": {"walls": "xy", "model": "abp", "cluster_every": 20},
    "walls and nearest": {"walls": "x", "neighbours": 3, "model": "chiral", "correlation_every": 20},
    "measurements": {"eta": 1, "unwrapped": True, "msd_every": 10, "cluster_every": 20, "correlation_every": 20},
}

SMALL = {
    "n": 40,
    "box": (9, 8.5),
    "seed": 5,
    "observe_every": 2,
    "angle_bins": 4,
    "snapshot_every": 4,
    "field_every": 6,
    "field_bins": 2,
}
FOLDERS = {
    "own words": TRAJECTORIES["vector words as properties"] | {"measure": "velocity = mean(e); tan = total(z)"},
    "nearest and walls": {"neighbours": 4, "walls": "y", "model": "two-species"},
    "measured ramp": {
        "eta": "3 - t / 10",
        "unwrapped": True,
        "msd_every": 4,
        "cluster_every": 5,
        "correlation_every": 5,
    },
}
STUDY = {
    "kind": "particles",
    "fixed": {
        "n": 40,
        "box": 5,
        "rule": "turn = step * sum(sin(theta_j - theta)) + e * normal()",
        "constants": {"e": 0.4},
    }
    | {"measure": "d = mean(count)", "cluster_every": 10, "burn_in": 10},
    "vary": {"step": [0.05, 0.2]},
    "cases": [{"observe_every": 5}, {"snapshot_every": 20}],
}


def digest(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(one, float).tobytes() for one in arrays)).hexdigest()[:24]


def digest_of(name, *series):
    """The last bits of a Fourier transform or of a matrix product vary between CPUs."""
    is_exact = not name.endswith(("_correlation", "_spectrum", "_variance", "waves", "displacements"))
    return digest(*(one if is_exact else np.round(np.asarray(one), 7) + 0.0 for one in series))


def trajectory(name):
    """The state and the series after 60 steps."""
    simulation = sppmpi.Simulation(**BOX | TRAJECTORIES[name]).run(60)
    series = simulation.to_xarray()
    return {"state": simulation.state_hash} | {name: digest_of(name, series[name]) for name in series.data_vars}


def steer(simulation):
    simulation.record(seen=simulation.polar_order)
    if simulation.step % 10 == 6:
        simulation.set(speed=simulation.step / 20)


SINCE = ("direction", "rotation", "velocity_order", "mean_speed")  # observables that the pinned release did not have


def contents_of_a_run(folder):
    run = sppmpi.open(folder)
    frames = [(frame.step, frame.position, frame.heading, *frame.properties.values()) for frame in run.frames()]
    fields = [run.fields(index) for index in range(len(run.field_steps))]
    return {name: digest_of(name, *run.series(name)) for name in run.observables if name not in SINCE} | {
        "frames": [digest(*frame) for frame in frames],
        "fields": [digest(*one) for one in fields],
        "changes": json.dumps(run.changes),
    }


def contents_of_a_sweep(folder):
    sweep = sppmpi.open(folder)
    rows = range(len(sweep.table["key"]))
    series = {
        name: [digest_of(name, *sweep.series(row, name)) for row in rows]
        for name in sweep.series_names
        if name not in SINCE
    }
    kept = [contents_of_a_run(path) for path in sorted(Path(folder, "points").iterdir()) if path.is_dir()]
    return series | {name: sweep.table[name].tolist() for name in ("key", "state_hash", "steps")} | {"kept": kept}


def go_on_with_the_run(folder):
    sppmpi.Simulation.resume(folder, steps=21).run(callback=steer, every=3)
    return contents_of_a_run(folder)


def go_on_with_the_sweep(folder):
    sppmpi.sweep(STUDY, folder, steps=90)
    return contents_of_a_sweep(folder)


def _pin(data):
    pinned = {"trajectories": {name: trajectory(name) for name in TRAJECTORIES}, "stored": {}, "continued": {}}
    for name, parameters in FOLDERS.items():
        sppmpi.Simulation(**SMALL | parameters, output=data / name.replace(" ", "-")).run(11, steer, 3)
    for steps in (30, 50):
        sppmpi.sweep(STUDY, data / "sweep", steps=steps)
    with contextlib.suppress(ZeroDivisionError):
        failing = sppmpi.Simulation(**SMALL, eta=2, output=data / "failed-callback")
        failing.run(11, lambda simulation: 1 / (simulation.step - 9) and steer(simulation), 3)
    for folder in sorted(data.iterdir()):
        is_sweep = folder.name == "sweep"
        pinned["stored"][folder.name] = (contents_of_a_sweep if is_sweep else contents_of_a_run)(folder)
        with tempfile.TemporaryDirectory() as scratch:
            copy = shutil.copytree(folder, Path(scratch, "copy"))
            pinned["continued"][folder.name] = (go_on_with_the_sweep if is_sweep else go_on_with_the_run)(copy)
    (data / "pinned.json").write_text(json.dumps(pinned, indent=1) + "\n")


if __name__ == "__main__":
    _pin(Path(sys.argv[1]))
