"""A caller says here what its table is about, and which columns it wants."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError


class MissingColumns(InputError):
    """The titles lack something. The message goes on from the table's name, as in "has no column x"."""


@dataclasses.dataclass(frozen=True)
class Columns:
    """These are the columns to read, each under its role. The roles `time` and `id` label the rows."""

    places: dict[str, int]
    names: dict[str, str]
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)
    readers: Mapping[str, Callable[[str], float]] = dataclasses.field(default_factory=dict)  # of what may be text

    @property
    def numeric(self) -> dict[str, int]:
        """These are the places of the columns that must hold a finite number in every row."""
        return {role: place for role, place in self.places.items() if role not in self.readers}

    def with_column(self, role: str, place: int, name: str, reader: Callable[[str], float] | None = None) -> "Columns":
        readers = {**self.readers, role: reader} if reader else self.readers
        return Columns(self.places | {role: place}, self.names | {role: name}, self.units, readers)


class Subject(NamedTuple):
    """This is what a table is about, such as particles or measurements."""

    needs: str  # the columns, in words
    choose: Callable[[Sequence[str], Sequence[str]], Columns]  # from the titles, and a row of units if there is one
    are_units: Callable[[Mapping[str, str]], bool]  # whether these words under the header, by role, are units
    unnamed: Columns | None = None  # the columns of a table without a header
    has_frames: bool = False
