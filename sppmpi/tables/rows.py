"""The numbers of a table, from a file or from memory, shared among the ranks by rows."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..parallel.team import Team
from .columns import Columns


@dataclasses.dataclass(frozen=True)
class Rows:
    """One rank's rows of a table, by the roles of `Columns`. They follow those of the rank before."""

    team: Team
    label: str
    columns: Columns
    values: dict[str, NDArray[np.float64]]
    lines: NDArray[np.int64]  # where the user finds each row
    line_word: str = "line"
    faults: Mapping[int, str] = dataclasses.field(default_factory=dict)  # the message for each line that lacks a value

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, keep: NDArray[np.bool_]) -> "Rows":
        if keep.all():
            return self
        values = {role: values[keep] for role, values in self.values.items()}
        return dataclasses.replace(self, values=values, lines=self.lines[keep])

    def count(self, chosen: NDArray[np.bool_] | None = None) -> int:
        """Count the rows of all ranks, or only the chosen ones."""
        return self.team.total(len(self) if chosen is None else int(chosen.sum()))

    def numbers(self) -> NDArray[np.int64]:
        """Number the rows in the whole table, from 0."""
        return self.team.before(len(self)) + np.arange(len(self))

    def extremes(self, role: str) -> tuple[float, float]:
        values = self.values[role]
        low, high = self.team.max(np.array([-values.min(initial=np.inf), values.max(initial=-np.inf)]))
        return -float(low), float(high)

    def value_at(self, role: str, number: int) -> float:
        return float(self.team.sum(np.array([self.values[role][self.numbers() == number].sum()]))[0])

    def require_values(self) -> None:
        """Refuse a row that lacks a value. Call this on the rows that are used, since trackers leave gaps in others."""
        with self.team.together():
            if len(faulty := self.lines[np.isin(self.lines, list(self.faults))]):
                raise InputError(self.faults[faulty[0]])
