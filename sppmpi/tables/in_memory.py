"""Tables in memory, as numpy and pandas load them. pandas itself is never imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .encodings import quoted


def named_columns(table: Any) -> dict[str, Any] | None:
    """Give the columns of a DataFrame, a mapping, a named tuple or a record array, or None if they have no names."""
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        if not any(isinstance(title, str) for title in table.columns):
            return None
        if table.columns.has_duplicates:
            raise InputError(f"the column {table.columns[table.columns.duplicated()][0]} is named twice")
        levels = {name: table.index.get_level_values(name) for name in table.index.names if name is not None}
        return {str(title): np.asarray(column) for title, column in (levels | dict(table.items())).items()}
    if names := getattr(getattr(table, "dtype", None), "names", None):
        return {name: table[name] for name in names}
    table = {**getattr(table, "properties", {}), **table._asdict()} if hasattr(table, "_asdict") else table
    if not isinstance(table, Mapping):
        return None
    return {str(title): _with_shape(str(title), column) for title, column in table.items()}


def _with_shape(title: str, column: Any) -> Any:
    try:
        return column if hasattr(column, "shape") and not hasattr(column, "iloc") else np.asarray(column)
    except ValueError:
        raise InputError(f"the entries of {title} differ in length") from None


def as_numbers(values: Any, what: str) -> NDArray[np.float64]:
    """Convert values to float64. Masked or missing ones become NaN."""
    array = np.asarray(values)
    if array.dtype.kind in "cmM":
        raise InputError(f"{what} must be real numbers, not {array.dtype}")
    if array.dtype.kind not in "biuf":
        array = np.reshape([_number(value, what) for value in array.ravel().tolist()], array.shape)
    numbers = np.asarray(array, np.float64)
    return np.where(values.mask, np.nan, numbers) if np.ma.is_masked(values) else numbers


def _number(value: object, what: str) -> float:
    if value is None or str(value).strip() in ("", "<NA>"):
        return np.nan
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        advice = "; for decimal commas, load it with decimal=','" if isinstance(value, str) and "," in value else ""
        raise InputError(f"{what} has {quoted(str(value))}, which is not a number{advice}") from None
