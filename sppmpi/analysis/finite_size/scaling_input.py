"""Users' own tables of measurements against size and a control parameter."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..statistics import QUANTITIES
from .curves import BINDER, Curve
from .scaling_table import read_table


class Convention(NamedTuple):
    """A Binder quantity as offset + factor × R, where R = ⟨m⁴⟩/⟨m²⟩²."""

    offset: float
    factor: float

    def to_ours(self, value: Any) -> Any:
        return value if self == OURS else 1 - (value - self.offset) / self.factor / 3

    def from_ours(self, value: Any) -> Any:
        return value if self == OURS else self.offset + self.factor * 3 * (1 - value)

    @property
    def error_scale(self) -> float:
        return abs(3 * self.factor)


OURS = Convention(1, -1 / 3)
_CONVENTIONS = {"1-r/3": OURS, "r": Convention(0, 1), "(3-r)/2": Convention(1.5, -0.5)}
_WORDS = {"cumulant": "1-r/3", "ratio": "r", "normalized": "(3-r)/2", "normalised": "(3-r)/2"}
_CHOICES = 'convention = "1 - R/3", "R" or "(3 - R)/2", where R = ⟨m⁴⟩/⟨m²⟩²'


def read_convention(given: object) -> Convention:
    text = re.sub(r"\s", "", str("cumulant" if given is None else given)).lower().replace("\N{MINUS SIGN}", "-")
    if _WORDS.get(text, text) not in _CONVENTIONS:
        raise InputError(f"convention = {given} is unknown; give {_CHOICES}")
    return _CONVENTIONS[_WORDS.get(text, text)]


def read_curves(table: Any, convention: object) -> list[Curve]:
    """Smallest size first, and with the Binder cumulant in our convention."""
    numbers, known = read_table(table), read_convention(convention)
    size, control, absent = numbers["size"], numbers["control"], np.full(len(numbers["size"]), np.nan)
    if convention is not None and "binder" not in numbers:
        raise InputError("convention is that of the Binder cumulant, and the table has none")
    places, repeats = np.unique(np.c_[size, control], axis=0, return_counts=True)
    if (repeats > 1).any():
        at = "size {:g} and control {:g}".format(*places[repeats.argmax()])
        raise InputError(f"the table has {repeats.max()} rows for {at}; it needs one, so average any replicas first")
    values, errors = (
        np.column_stack([numbers.get(name + end, absent) for name in QUANTITIES]) for end in ("", "_error")
    )
    values[:, BINDER], errors[:, BINDER] = known.to_ours(values[:, BINDER]), errors[:, BINDER] / known.error_scale
    # R is at least 1 for any distribution, so no cumulant lies above 2/3.
    if (values[:, BINDER] > 2 / 3 + 0.005 + 5 * errors[:, BINDER]).any():
        raise InputError(f"binder has values that {convention or '1 - R/3'} cannot take; give {_CHOICES}")
    return [
        Curve.of(
            float(one),
            control[own],
            values[own],
            errors[own],
            np.tile(np.eye(3), (own.sum(), 1, 1)),
            numbers["too_short"][own] != 0,
        )
        for one in np.unique(size)
        for own in [size == one]
    ]
