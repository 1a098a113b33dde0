"""First states of particles. Each rank makes or reads a share, which then goes to its owners."""

import os
from collections.abc import Iterator
from typing import Protocol, runtime_checkable

import numpy as np

from ..engine.maths import philox
from ..engine.state.headings import encode_headings
from ..engine.state.layout import PIECE, Layout, Records
from ..errors import InputError
from ..formulas.graph import own
from ..formulas.names import CHANGEABLE
from ..formulas.vectors import random_direction
from ..model import Model
from ..parallel.team import Team
from ..parameters.arithmetic import with_numbers
from ..parameters.inheritance import completed, stated_dimension, with_shipped_model
from ..parameters.model import dimension_of
from ..parameters.options import Options, Parameters, pick, read_options
from ..rules.elementwise import evaluate
from ..starts import reading
from ..starts.lattice import lattice_sites
from ..starts.source import Source, Wanted

_RANDOM_DIRECTION = random_direction((own("a"), own("b")))  # of two uniform numbers


@runtime_checkable
class LiveSimulation(Protocol):
    """A simulation in memory that is given as the start of another."""

    def _as_source(self, team: Team) -> Source: ...

    def _identity(self) -> str: ...


def generated(team: Team, model: Model, layout: Layout, seed: int, init: str) -> Iterator[Records]:
    share, aligned = team.share(model.n), init == "aligned"
    if init == "lattice" and os.path.exists(init):
        team.warn("init = lattice is the generated lattice; for the file or folder of that name, write ./lattice")
    for start in share[::PIECE]:
        ids = np.arange(start, min(start + PIECE, share.stop))
        words = philox.draw(seed, philox.INITIAL_POSITION, ids).astype(np.int64)
        more = philox.draw(seed, philox.INITIAL_HEADING, ids).astype(np.int64)
        records = np.zeros((len(ids), layout.width), np.int64)
        for axis, side in enumerate(model.geometry.size):
            high, low = words[axis::2] if axis < 2 else more[2:]
            records[:, axis] = np.minimum((high << 21 | low >> 11) * 2.0**-53 * side, side - 1)
        if init == "lattice":
            records[:, : model.dimension] = model.geometry.encode(lattice_sites(model.n, model.box, ids))
        if model.dimension == 2:
            records[:, layout.heading] = 0 if aligned else more[0].astype(np.int32)
        else:
            drawn = evaluate(_RANDOM_DIRECTION, {"a": (more[0] + 0.5) * 2.0**-32, "b": more[1] * 2.0**-32}, len(ids))
            records[:, layout.heading] = encode_headings(np.eye(1, 3) if aligned else drawn.T)
        records[:, layout.id] = ids
        yield records


def given_start(team: Team, options: Options, names: tuple[str, ...]) -> tuple[Source, Options]:
    """Read the start, and complete the options from it."""
    source = init = options["init"]
    if isinstance(init, LiveSimulation):
        source = init._as_source(team)
    elif not isinstance(init, Source):  # a sweep reads its starts itself
        source = reading.read_start(team, init, Wanted.by(with_shipped_model(options)))
    if "rule" not in names and dimension_of(source.known) == 3:
        raise InputError(f"{source.label} is in three dimensions, but the kinetic equation has two")
    if "rule" not in names and (lost := " and ".join(pick(source.known, ("neighbours", "walls")))):
        team.warn(f"{source.label} has {lost} set, but the kinetic equation is periodic and aligns within the radius")
    known = source.known if "rule" in names else _for_theory(with_numbers(source.known), names)
    if stated_dimension(options) is None:  # The start then chooses the form of a shipped model.
        options = options | pick(source.known, ["dimension"])
    options = with_shipped_model(options)
    return source, completed(options, known, source.label) | {"init": source.name}


def _for_theory(known: Parameters, names: tuple[str, ...]) -> Options:
    """Choose what the kinetic equation inherits. The rates and dt of a typed rule, and ramps, mean nothing there."""
    foreign = {name for name in CHANGEABLE if isinstance(known.get(name), str)}
    if "rule" in known:
        foreign |= {*CHANGEABLE, "dt"} - {"speed"}
    return read_options({name: value for name, value in pick(known, names).items() if name not in foreign}, names)


def identify(options: Parameters) -> str:
    """Make a text that is equal for equal starts, so that ranks can compare theirs."""
    init = options["init"]
    if isinstance(init, LiveSimulation):
        return init._identity()
    return init.name if isinstance(init, Source) else reading.identify(init, Wanted.by(options))
