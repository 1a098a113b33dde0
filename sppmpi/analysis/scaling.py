"""`sppmpi.scaling`: finite-size scaling of a user's own table of measurements against size and a control."""

import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..parameters.options import read_value
from .finite_size.curves import BINDER, Curve
from .finite_size.disorder import IN_THE_PLANE, binder_of_disorder
from .finite_size.exponents import add_exponents
from .finite_size.landmarks import add_landmarks, note_missing_landmarks
from .finite_size.scaling_table import read_table
from .report import Report
from .series.autocorrelation import Samples
from .statistics import QUANTITIES


class Convention(NamedTuple):
    """A Binder quantity as offset + factor × R, where R = ⟨m⁴⟩/⟨m²⟩²."""

    offset: float
    factor: float

    def to_ours(self, value: Samples) -> Samples:
        return value if self == OURS else 1 - (value - self.offset) / self.factor / 3

    def from_ours(self, value: float) -> float:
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


def read_curves(table: object, convention: object, disorder: float = IN_THE_PLANE) -> list[Curve]:
    """Read a table as curves, the smallest size first, with the Binder cumulant in our convention."""
    numbers, known = read_table(table), read_convention(convention)
    size, control, absent = numbers["size"], numbers["control"], np.full(len(numbers["size"]), np.nan)
    if convention is not None and "binder" not in numbers:
        raise InputError("convention is that of the Binder cumulant, and the table has none")
    places, repeats = np.unique(np.c_[size, control], axis=0, return_counts=True)
    if (repeats > 1).any():
        at = "size {:g} and control {:g}".format(*places[repeats.argmax()])
        raise InputError(f"the table has {repeats.max()} rows for {at}; it needs one, so average any replicas first")
    values = np.column_stack([numbers.get(name, absent) for name in QUANTITIES])
    errors = np.column_stack([numbers.get(f"{name}_error", absent) for name in QUANTITIES])
    values[:, BINDER], errors[:, BINDER] = known.to_ours(values[:, BINDER]), errors[:, BINDER] / known.error_scale
    # R is at least 1 for any distribution, so no cumulant lies above 2/3.
    if (values[:, BINDER] > 2 / 3 + 0.005 + 5 * errors[:, BINDER]).any():
        raise InputError(f"binder has values that {convention or '1 - R/3'} cannot take; give {_CHOICES}")
    flags, rows = numbers["too_short"] != 0, {float(one): size == one for one in np.unique(size)}
    return [
        Curve.of(one, control[own], values[own], errors[own], np.eye(3), flags[own], disorder)
        for one, own in rows.items()
    ]


def scaling(table: object, *, convention: str | None = None, dimension: int = 2, alignment: str = "polar") -> Report:
    """Find crossings, peaks and exponents in measurements of any origin, taken as independent.

    `table`, in memory or in a file, has the columns size and control, and any of order, susceptibility and binder,
    each with its `_error`. With R = ⟨m⁴⟩/⟨m²⟩², binder is "1 - R/3" unless `convention` is "R" or "(3 - R)/2".
    `dimension` and `alignment` give the cumulant of disorder, and so the points that are fitted. The size is a length.
    """
    disorder = binder_of_disorder(read_value("dimension", dimension), read_value("alignment", alignment))
    curves, report = read_curves(table, convention, disorder), Report()
    add_landmarks(report, curves, {})
    add_exponents(report, curves, {})
    note_missing_landmarks(report, curves, {})
    users = read_convention(convention)
    for columns in report.tables.values():
        if "binder" in columns:
            columns["binder"] = [users.from_ours(value) for value in columns["binder"]]
            columns["binder_error"] = [users.error_scale * error for error in columns["binder_error"]]
    return report
