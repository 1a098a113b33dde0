"""The records in which a caller says what its table is about, and which columns it wants."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError


class MissingColumns(InputError):
    """The error of a header that lacks a column. Its message follows the table's name, as in "has no column x"."""


@dataclasses.dataclass(frozen=True)
class Columns:
    """The columns to read, each under its role, such as x or theta. The roles `time` and `id` label the rows."""

    places: dict[str, int]  # in a row, from 0
    names: dict[str, str]
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)
    readers: Mapping[str, Callable[[str], float]] = dataclasses.field(default_factory=dict)  # of what may be text

    @property
    def numeric(self) -> dict[str, int]:
        """The places of the columns that must hold a finite number in every row."""
        return {role: place for role, place in self.places.items() if role not in self.readers}

    def with_column(self, role: str, place: int, name: str, reader: Callable[[str], float] | None = None) -> "Columns":
        readers = {**self.readers, role: reader} if reader else self.readers
        return Columns(self.places | {role: place}, self.names | {role: name}, self.units, readers)


class Subject(NamedTuple):
    """The subject of a table, such as particles or measurements."""

    needs: str  # the columns, in words
    choose: Callable[[Sequence[str], Sequence[str]], Columns]  # from the titles, and a row of units if there is one
    are_units: Callable[[Mapping[str, str]], bool]  # whether these words under the header, by role, are units
    unnamed: Columns | None = None  # the columns of a table without a header
    has_frames: bool = False
