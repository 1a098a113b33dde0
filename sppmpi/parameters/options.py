"""The table of all parameters, with the reader and the help of each. TOML, flags and Python share it."""

import os
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import permutations
from typing import Any, NamedTuple

from ..errors import InputError, suggestion
from ..formulas.names import CHANGEABLE, OF_A_PAIR, TEXTS, names_in
from ..measurements.registry import BY_INTERVAL
from . import shipped, values
from .advice import advice_on, usual_meaning
from .values import choice, initial_state, pair, real, whole

# Parameters by name, as users give them and as files hold them. Inside the package, use the typed records instead.
Options = dict[str, Any]
Parameters = Mapping[str, Any]

MOST_PARTICLES = 10**12
MOST_NEIGHBOURS, WITHIN_THE_RADIUS = 64, "radius"
MOST_STEPS = 2**62
_SCALE = real(1e-100, 1e100, positive=True)
_RATE = real(0, 1e100)
_INTERVAL = whole(0, MOST_STEPS)
_INTERVAL_OR_AUTO = values.or_word(_INTERVAL, values.AUTO)
_ALIGNMENT = choice("polar", "nematic", aliases={"f": "polar", "lc": "nematic"})
_CLOSED = ("x", "y", "z", "xy", "xz", "yz", "xyz")
_WALLS = choice(*_CLOSED, "none", aliases={"".join(one): axes for axes in _CLOSED for one in permutations(axes)})
_SCHEME = choice("spectral", "upwind", "exact")


class Option(NamedTuple):
    """A parameter's reader and help."""

    read: values.Reader
    help: str
    is_pair: bool = False


def _shipped_model(value: object) -> str:
    return choice(*shipped.names())(str(value).strip().replace("_", "-").replace(" ", "-"))


OPTIONS = {
    "n": Option(whole(1, MOST_PARTICLES), "number of particles; give two of n, density and box"),
    "density": Option(_SCALE, "particles per unit area, or per unit volume"),
    "dimension": Option(whole(2, 3), "2 (default) or 3; a box of three sides implies 3"),
    "box": Option(pair(_SCALE, 3), "side L, or sides LX LY, or LX LY LZ", is_pair=True),
    "alignment": Option(_ALIGNMENT, "polar (default) or nematic"),
    "dynamics": Option(choice("discrete", "continuous"), "discrete or continuous"),
    "eta": Option(_RATE, "discrete: noise strength; angular noise is uniform in ±eta/2, up to eta = 2π"),
    "noise": Option(choice("angular", "vectorial"), "discrete: angular (default) or vectorial"),
    "gamma": Option(_RATE, "continuous: alignment rate per neighbour"),
    "diffusion": Option(_RATE, "continuous: rotational diffusion constant D"),
    "speed": Option(_RATE, "self-propulsion speed (0.5)"),
    "radius": Option(_SCALE, "interaction radius (1)"),
    "dt": Option(_SCALE, "time step (particles: 1 if discrete, 0.01 if continuous)"),
    "move": Option(choice("old", "new"), "move along the old heading (default) or the new one"),
    "neighbours": Option(
        values.or_word(whole(1, MOST_NEIGHBOURS), WITHIN_THE_RADIUS),
        f"interact with this many nearest others, up to {MOST_NEIGHBOURS} (default: radius, for all within it)",
    ),
    "walls": Option(_WALLS, "reflecting walls at both ends of the axes named, such as y or xyz (none)"),
    "model": Option(_shipped_model, "a shipped rule with its defaults; sppmpi models lists them"),
    "rule": Option(values.text, "your own rule, as assignments to e or turn, velocity and properties"),
    "setup": Option(values.text, "assignments for each particle at the start: x, y, theta and properties"),
    "measure": Option(values.text, "your own observables, as assignments from mean(...) and total(...)"),
    "constants": Option(values.constants, "numbers for those formulas, or formulas of t: J=1, D=0.1"),
    "steps": Option(_INTERVAL, "number of steps in all"),
    "seed": Option(values.seed, "any 64-bit number; drawn, printed and stored if not given"),
    "init": Option(
        initial_state, "random (default), aligned, lattice, a run's folder, or a table, .npy, GSD or LAMMPS file"
    ),
    "tile": Option(pair(whole(1, 10**6), 3), "start from NX NY [NZ] copies of init, side by side", is_pair=True),
    "observe_every": Option(_INTERVAL, "steps between observations (100; 0: only at the end)"),
    "observed": Option(values.condition, "a condition: only these particles enter the built-in measurements (all)"),
    "order_parameter": Option(values.observable, "the observable that is analysed as the order (polar or nematic)"),
    "angle_bins": Option(whole(0, 4096), "bins of the angular distribution (particles: 64, and 0 for none)"),
    "snapshot_every": Option(_INTERVAL, "steps between snapshots (0: only the final state)"),
    "field_every": Option(_INTERVAL, "steps between coarse-grained fields (0: none)"),
    "field_bins": Option(
        pair(whole(1, 2048), 3),
        "cells of those fields along each axis (default: two radii wide, up to 256, or 64 in 3D)",
        is_pair=True,
    ),
    "unwrapped": Option(values.switch, "true: count each particle's crossings of the box, and measure displacements"),
    **{name: Option(_INTERVAL_OR_AUTO, kind.help) for name, kind in BY_INTERVAL.items()},
    "checkpoint_every": Option(_INTERVAL, "steps between checkpoints (default: every ten minutes)"),
    "walltime": Option(values.walltime, "stop in time, with a checkpoint: minutes, HH:MM:SS or D-HH:MM:SS"),
    "replicas": Option(whole(1, 10**6), "independent runs of each point (1)"),
    "burn_in": Option(_INTERVAL, "steps that are left out of the averages; they count towards steps (0)"),
    "target_error": Option(
        real(0, 1e100, positive=True), "each run goes on past steps until its order's error is this small, and trusted"
    ),
    "max_steps": Option(_INTERVAL, "with target_error, the most steps of one run (100 times steps)"),
    "ranks_per_point": Option(whole(1, 10**6), "ranks that share one point's box (1)"),
    "c_star": Option(_SCALE, "the paper's scaled density C*, in place of density, gamma and radius"),
    "scaled_diffusion": Option(_RATE, "the paper's scaled diffusion constant D′"),
    "scheme": Option(_SCHEME, "spectral (default), the paper's upwind, or the exact steady state"),
    "time": Option(_RATE, "how long to integrate (default: until the state is steady)"),
    "perturbation": Option(real(0, 0.2), "relative size of the random perturbation at the start (0.01)"),
    "stability": Option(values.switch, "true: also find the fastest-growing wave in space, and the phase"),
    "state": Option(choice("ordered", "disordered"), "the state whose stability is asked (ordered, where it exists)"),
    "grid": Option(
        pair(whole(1, 1 << 16)), "points NX NY; NY = 1 is one dimension (two a radius, up to 256)", is_pair=True
    ),
    "harmonics": Option(whole(8, 1024), "the highest angular harmonic (default: enough for a band)"),
    "wave": Option(pair(whole(-(10**4), 10**4)), "perturb only the wave with MX MY periods in the box", is_pair=True),
    "balance_every": Option(_INTERVAL_OR_AUTO, "steps between checks of the load balance (auto; 0: never)"),
    "balance_threshold": Option(real(1), "rebalance when max/mean work exceeds this (1.05)"),
}


def canonical(key: str) -> str:
    return key.strip().lower().replace("-", "_").replace(" ", "_")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def unknown_name(key: str, known: Collection[str], as_flag: bool = False, beside: Iterable[object] = ()) -> str:
    """Say that a name is unknown, and what to write instead. The formulas `beside` it may have it as a constant."""
    typed, name, spell = key.lstrip("-"), canonical(key).lstrip("_"), flag if as_flag else str
    texts = [text for text in beside if isinstance(text, str)]
    own = names_in(*texts, *(shipped.source(one) for one in shipped.names() if one in texts))
    advice = advice_on("np") if key == "-n" else advice_on(name) if "steps" in known or name not in OPTIONS else None
    if name in OPTIONS and name not in known:
        return f"{key} does not apply to this command" + (f"; {advice}" if advice else "")
    if typed in own - {*known, *OF_A_PAIR}:
        hint = ""
    elif typed == "Dt":
        hint = f"; the time step is {spell('dt')}, and a translational diffusion is a constant of a rule"
    elif meant := usual_meaning(name):
        hint = f"; did you mean {spell(meant)}?" if meant in known else ""
    else:
        hint = f"; {advice}" if advice else suggestion(name if name in known else typed, known, spell)
    return f"unknown {'flag' if as_flag else 'parameter'} {key}{hint}"


def could_be_a_constant(key: str) -> bool:
    """Tell whether to advise giving this unknown name as a constant. Physics has short names, such as j and phi."""
    return len(key.lstrip("-")) <= 3 or not advice_on(key)


def read_value(name: str, value: object, read: values.Reader | None = None) -> Any:
    try:
        return (read or OPTIONS[name].read)(value)
    except ValueError as error:
        shown = os.fspath(value) if isinstance(value, os.PathLike) else value
        shown = " ".join(shown) if isinstance(shown, list) and all(isinstance(v, str) for v in shown) else shown
        text = shown if isinstance(shown, str) and 0 < len(shown) < 60 else reprlib.repr(shown)
        raise InputError(f"{name} = {text}: it {error}") from None


def read_switch(name: str, value: object) -> bool:
    """Read a switch that is an argument in Python, where every text would count as true, even "no"."""
    return bool(read_value(name, value, values.switch) if isinstance(value, str) and value else value)


def refuse_as_parameters(keys: Iterable[str], constants: Collection[str]) -> None:
    """Refuse a key such as Dt, which would set dt, where a constant has just that name."""
    for key in keys:
        if key in constants and key != (name := canonical(key)):
            raise InputError(f"{key} is one of the constants, so give its value there; the parameter is spelt {name}")


def with_canonical_names(given: Parameters, known: Collection[str]) -> Options:
    named: Options = {}
    for key, value in given.items():
        name = canonical(key)
        if name not in known:
            has_formulas = "constants" in known and {"model", "rule", "constants"} & {*map(canonical, given)}
            advice = ". A formula's constant goes in constants" if has_formulas and could_be_a_constant(key) else ""
            texts = [text for other, text in given.items() if canonical(other) in (*TEXTS, "model")]
            raise InputError(unknown_name(key, known, beside=texts) + advice)
        if name in named:
            raise InputError(f"{name} is given twice")
        if value is not None:
            named[name] = value
    if isinstance(named.get("constants"), Mapping):
        refuse_as_parameters(given, named["constants"])
    return named


def reader_of(name: str, known: Collection[str]) -> values.Reader:
    """Give a parameter's reader. Only commands that take a rule have parameters that can change in time."""
    return values.or_formula(OPTIONS[name].read) if name in CHANGEABLE and "rule" in known else OPTIONS[name].read


def read_options(
    given: Parameters, known: Collection[str], reader: Callable[..., values.Reader] = reader_of
) -> Options:
    """Check names and values one by one. None stands for a value that was not given."""
    named = with_canonical_names(given, known)
    return {name: read_value(name, value, reader(name, known)) for name, value in named.items()}


def pick(options: Parameters, names: Collection[str]) -> Options:
    return {name: options[name] for name in names if name in options}


def omit(options: Parameters, names: Collection[str]) -> Options:
    return {name: value for name, value in options.items() if name not in names}


def with_values(options: Parameters, new: Parameters, constants: Collection[str]) -> Options:
    """Set new values in the options. Those that are named in `constants` go into the table of constants."""
    table = {name: value for name, value in new.items() if name in constants}
    return {**options, **omit(new, table)} | ({"constants": options.get("constants", {}) | table} if table else {})


def refuse_unused(options: Parameters, names: Collection[str], user: str) -> None:
    for name in names:
        if name in options:
            raise InputError(f"{name} is not used by {user}; leave it out")


def require(options: Parameters, names: Collection[str], user: str) -> None:
    if missing := [name for name in names if name not in options]:
        raise InputError(f"{user} needs {' and '.join(missing)}")
