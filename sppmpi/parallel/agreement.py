"""The check that all ranks of one simulation were given the same values."""

import reprlib
from collections.abc import Mapping

from ..errors import InputError
from .team import Team


def require_same(team: Team, given: Mapping[str, object]) -> None:
    """Refuse values that differ from rank 0's. Seeds alone may differ, since scripts often draw one on each rank."""
    if team.size == 1:
        return
    first = team.broadcast(dict(given))
    with team.together():
        for name in sorted((first.keys() | given.keys()) - {"seed"}):
            if first.get(name) != given.get(name):
                there, here = (_shown(values.get(name)) for values in (first, given))
                raise InputError(
                    f"{name} is {there} on rank 0 but {here} on rank {team.rank}. Ranks that work together need the "
                    "same values; to let each rank work alone, pass comm=MPI.COMM_SELF"
                )
    if team.total(first.get("seed") != given.get("seed")):
        team.warn("the ranks were given different seeds; they work together, so rank 0's holds")


def _shown(value: object) -> str:
    return "not set" if value is None else value if isinstance(value, str) else reprlib.repr(value)
