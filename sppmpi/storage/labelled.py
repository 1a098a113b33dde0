"""Results as labelled arrays and as tables: what netCDF and CSV files hold, and what xarray and pandas are given."""

import functools
import importlib
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engine.state.units import Numbers
from ..errors import SppmpiError
from ..formulas.lookup import as_stored
from ..formulas.names import NOT_FOR_OBSERVABLES, ORDER_PARAMETERS
from .rows import Columns, Series

if TYPE_CHECKING:
    import pandas
    import xarray


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise SppmpiError(f"to_{name} needs {name}, which is not installed; pip install {name}") from None


@functools.cache
def _finding_typed_names(base: Any) -> type:
    class Lenient(base):
        __slots__ = ()

        def __getitem__(self, key: object) -> object:
            stored = [*self, *getattr(self, "coords", ())]
            found = [as_stored(one, stored) for one in key] if isinstance(key, list) else as_stored(key, stored)
            return super().__getitem__(found)

        def __reduce__(self) -> tuple[object, ...]:
            return object.__new__, (base,), self.__getstate__()

    Lenient.__name__ = base.__name__
    return Lenient


def _class_for(names: Collection[str], base: type) -> type:
    """Choose the library's own class, unless a name has letters that can be typed in several forms."""
    return base if all(map(str.isascii, names)) else _finding_typed_names(base)


def data_frame(columns: Mapping[str, object]) -> "pandas.DataFrame":
    return _class_for(columns, _library("pandas").DataFrame)(dict(columns))


def _attribute(value: object) -> object:
    if isinstance(value, Mapping):
        return json.dumps(value)
    if isinstance(value, str):
        return value.encode("utf-8", "backslashreplace").decode()
    return int(value) if isinstance(value, bool) else value


class Labelled:
    """Arrays with named dimensions, and attributes. A variable that is named as its one dimension labels it."""

    def __init__(self, attributes: Mapping[str, object]) -> None:
        self.attributes = {name: _attribute(value) for name, value in attributes.items() if value is not None}
        self.variables: dict[str, tuple[tuple[str, ...], NDArray[np.generic]]] = {}

    def add(self, name: str, dimensions: Sequence[str], values: ArrayLike) -> None:
        self.variables[name] = tuple(dimensions), np.asarray(values)

    def add_coordinate(self, name: str, dimension: str, values: ArrayLike) -> None:
        """Add a second label for a dimension, and list it in the attribute where xarray looks for such."""
        self.add(name, [dimension], values)
        self.attributes["coordinates"] = f"{self.attributes.get('coordinates', '')} {name}".strip()

    def free_name(self, wanted: str) -> str:
        is_taken = wanted in self.variables or any(wanted in dimensions for dimensions, _ in self.variables.values())
        return self.free_name(f"observed_{wanted}") if is_taken else wanted

    def to_xarray(self) -> "xarray.Dataset":
        attributes = dict(self.attributes)
        coordinates = str(attributes.pop("coordinates", "")).split()
        dataset = _class_for(self.variables, _library("xarray").Dataset)
        return dataset(self.variables, attrs=attributes).set_coords(coordinates)


def bin_centres(bins: int) -> Numbers:
    """Give the centres of the bins of headings."""
    return (np.arange(bins) + 0.5) * (2 * np.pi) / bins - np.pi


def add_series(labelled: Labelled, names: Collection[str], series: Callable[[str], Series]) -> None:
    """Add series along `observed`. One with other steps than the order parameters gets a time axis of its own."""
    labelled.add("observed", ["observed"], times := series("s_lc").time)
    for name in sorted(set(names) & set(NOT_FOR_OBSERVABLES)):
        values = series(name).value[: len(times)]
        if values.ndim == 2:
            labelled.add("theta", ["theta"], bin_centres(values.shape[1]))
        labelled.add(name, ["observed", "theta"][: values.ndim], values)
    for wanted in sorted(name for name in set(names) - set(NOT_FOR_OBSERVABLES) if name[0] != "_"):
        one, name, clock = series(wanted), labelled.free_name(wanted), "observed"
        if not np.array_equal(one.time, times):
            labelled.add(clock := labelled.free_name(f"{name}_time"), [clock], one.time)
        axes = (labelled.free_name(f"{name}_axis{k}") for k in range(one.value.ndim - 1))
        labelled.add(name, [clock, *axes], one.value)


def series_columns(names: Collection[str], series: Callable[[str], Series], dt: float, gap: float | None) -> Columns:
    """Tabulate the order parameters and the observables that are numbers, with a row for each step that has any."""
    found = {name: one for name in (*ORDER_PARAMETERS, *names) if (one := series(name)).value.ndim == 1}
    steps = np.unique(np.concatenate([one.step for one in found.values()]))
    columns = {"step": steps, "time": steps * dt}
    for name, one in found.items():
        columns[name] = np.full(len(steps), gap)
        columns[name][np.isin(steps, one.step)] = one.value
    return columns
