"""Other programs give each particle a type. Here that is the property `species`, counted from 0."""

import operator
from collections.abc import Iterable

import numpy as np

from ..parallel.team import Team
from ..tables.columns import Columns
from ..tables.rows import Rows, note
from .columns import PROPERTY

SPECIES = "species"
_MOST_NAMED = 6


def note_types(team: Team, label: str, numbered: Iterable[tuple[str, int]]) -> None:
    pairs = [f"{name} is {number}" for name, number in numbered]
    shown = ", ".join(pairs[:_MOST_NAMED]) + ", and so on" * (len(pairs) > _MOST_NAMED)
    note(team, f"the types in {label} give {SPECIES}: {shown}")


class TypeColumn:
    """This reads the types in a text file, which are numbers from 1 or names."""

    def __init__(self, columns: Columns, place: int | None, properties: Iterable[str]) -> None:
        self._seen: dict[str, int] = {}
        self.columns = columns
        if place is not None and SPECIES in properties and PROPERTY + SPECIES not in columns.places:
            self.columns = columns.with_column("type", place, "type", self._read)

    def _read(self, name: str) -> float:
        return self._seen.setdefault(name, len(self._seen))

    def add_species(self, rows: Rows) -> None:
        """Turn the types into species, unless all particles have the first type, as in a file without any."""
        names = sorted(rows.team.merged(self._seen, operator.or_), key=lambda name: (len(name), name))
        if all(name.isdecimal() for name in names):
            numbers = {name: int(name) - ("0" not in names) for name in names}
        else:
            numbers = {name: number for number, name in enumerate(sorted(names))}
        if any(numbers.values()):
            species = np.array([numbers[name] for name in self._seen], float)
            rows.values[PROPERTY + SPECIES] = species[rows.values["type"].astype(int)]
            note_types(rows.team, rows.label, numbers.items())
