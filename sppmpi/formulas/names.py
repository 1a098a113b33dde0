"""The words of the language, and its limits."""

import keyword
import re
import unicodedata
from collections.abc import Collection

MOST_CHARACTERS = 10_000  # in one text
MOST_OPERATIONS = 1000  # as they are written, each counted for every pass of a loop
MOST_OPERATIONS_ON_NUMBERS = 3000  # that those on vectors come to
MOST_OPERATIONS_IN_TIME = 2000  # in all the parameters' formulas together, since they are compiled as one
MOST_OPERATIONS_IN_PASSES = 2000  # in a measure, each counted once for every pass over the particles that needs it
MOST_LINES_IN_LOOPS = 1000  # each counted for every pass
MOST_DEPTH = 100  # of one expression; a + b + c is two deep
MOST_SUMS = 32  # and as many means and totals; in these limits, a vector counts once for each axis
MOST_RANDOM_NUMBERS = 32
MOST_PROPERTIES = 32
MOST_CONSTANTS = 100
LONGEST_NAME = 64
LARGEST_TURN = 1e10  # radians; beyond it, a float64 no longer holds the heading to 1e-6
LEAST_REACH = 4  # radii that a step may always cover along each axis

TEXTS = ("setup", "rule", "measure")
OF_A_PARTICLE = ("x", "y", "theta", "id")
OF_A_PAIR = ("dx", "dy", "r")
OF_THE_SYSTEM = ("t", "dt", "n", "Lx", "Ly", "speed", "radius", "pi")
WHERE_GIVEN = ("eta", "gamma", "diffusion")
CHANGEABLE = (*WHERE_GIVEN, "speed")  # in time, as the constants are
VELOCITY = ("vx", "vy", "vz")
MOTION = ("turn", "vx", "vy")
HEADING_PARTS = ("e x", "e y", "e z")  # the heading in three dimensions; no name of a user's has a space
OF_THE_HEADING = ("theta", *HEADING_PARTS)
ONLY_IN = {2: ("theta", "turn"), 3: ("z", "dz", "vz", "Lz")}  # by dimension; the latter are free for users in two
NEIGHBOURS_SUFFIX = "_j"

# With their numbers of arguments; min and max may have more.
FUNCTIONS = dict.fromkeys(
    ("sin", "cos", "exp", "log", "sqrt", "tanh", "abs", "sign", "floor", "sum", "mean", "total"), 1
)
FUNCTIONS |= {"normal": 0, "uniform": 0, "atan2": 2, "min": 2, "max": 2, "quenched": 2, "where": 3}
_RESERVED_FUNCTIONS = tuple(FUNCTIONS)
# Users may take the following words for names of their own, which then win.
FUNCTIONS |= dict.fromkeys(("tan", "asin", "acos", "atan", "sinh", "cosh", "log10", "round", "wrap"), 1)
FUNCTIONS |= {"hypot": 2, "clip": 3}
OF_VECTORS = {"dot": 2, "cross": 2, "norm": 1, "unit": 1, "steer": 2}
RANDOM_VECTORS = {"normal_vector": 0, "random_direction": 0, "around": 2}
FUNCTIONS |= OF_VECTORS | RANDOM_VECTORS | {"vec": 2}
VECTORS = {"e": "the heading", "position": "the place", "velocity": "the velocity", "d": "the separation"}
STEP = "the step"  # the parameter behind the word step; no constant can have this name
CLOCKS = ("t", STEP)

ORDER_PARAMETERS = ("polar_order", "nematic_order", "s_lc")
# These observables are stored with an underscore in front, so that a user's of the same name wins.
DIRECTION, ROTATION, OBSERVED_COUNT = "_direction", "_rotation", "_observed_count"
VELOCITY_ORDER, MEAN_SPEED = "_velocity_order", "_mean_speed"
# Files and their readers have these already.
NOT_FOR_PROPERTIES = ("position", "heading", "box", "velocity", "force", "image", "step", "time")
NOT_FOR_OBSERVABLES = (*ORDER_PARAMETERS, "angular_distribution", "step", "time")


def normalised(name: str) -> str:
    """Spell a name as Python's syntax reads it, so that the two ways to write φ are one."""
    return unicodedata.normalize("NFKC", name.strip())


def component_names(vector: str, dimension: int) -> tuple[str, ...]:
    """Name the columns in which a vector property is kept."""
    return tuple(f"{vector}_{axis}" for axis in "xyz"[:dimension])


def objection_to(name: str, taken: Collection[str] = ()) -> str | None:
    """Say why this cannot be a name of the user's own, if it cannot."""
    if keyword.iskeyword(name):
        return f"is reserved, as a keyword of Python; call it {'lam or λ' if name == 'lambda' else f'{name}_'} instead"
    if not name.isidentifier() or name.startswith("_") or len(name) > LONGEST_NAME:
        return f"must be a letter, then up to {LONGEST_NAME - 1} letters, digits or _"
    if name in (*OF_THE_SYSTEM, *WHERE_GIVEN):
        return f"would hide the parameter {name}; choose another name"
    if name in (*OF_A_PARTICLE, *OF_A_PAIR, *MOTION, *_RESERVED_FUNCTIONS, "count", *taken):
        return "already has a meaning, which it would hide; choose another name"
    if name.endswith(NEIGHBOURS_SUFFIX):
        return f"ends in {NEIGHBOURS_SUFFIX}, which marks a neighbour's value; choose another name"
    return None


def names_in(*texts: object) -> set[str]:
    """Find the names that these texts mention, without parsing them. A number mentions none."""
    code = re.sub("#.*", "", "\n".join([normalised(text) for text in texts if isinstance(text, str)]))
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*", code))


def clocks_among(words: Collection[str], constants: Collection[str]) -> set[str]:
    """Pick the words of a formula that make it change in time."""
    return {"t", "step"}.intersection(words).difference(constants)
