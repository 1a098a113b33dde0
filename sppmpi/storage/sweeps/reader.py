"""Reading a sweep, also while it runs or after it was killed."""

import contextlib
import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from ...engine.state.units import Integers, Numbers
from ...errors import InputError, suggestion
from ...formulas.lookup import ByName, Names, shown_observables, stored_observable, with_constants_as_typed
from ...measurements.order import s_lc_from
from ...parameters.arithmetic import as_in_the_table, with_numeric_columns
from ...parameters.measurements import order_parameter_in, with_tables_of_their_own
from ...parameters.model import BY_AXIS, MAY_BE_CONSTANTS, axis_columns
from ...parameters.options import OPTIONS, WITHIN_THE_RADIUS, Options
from ...parameters.wording import model_in_words
from ...studies.plan import MOST_AT_ONCE, Plan
from ...studies.study import Study, with_constants_by_name
from ..checksum import require_intact
from ..files import check_format
from ..folder import SETTINGS, Settings, read_settings
from ..hdf5 import UNREADABLE, open_file
from ..labelled import Labelled, data_frame
from ..rows import Columns, Series
from ..runs.reader import Run
from .point_log import METHOD, group_of, read_logs
from .table import CHECKSUMS, SWEEP_FILE, checksum_of, series_names_in, split_pairs, table_checksum, table_of

if TYPE_CHECKING:
    import pandas
    import xarray


class _FromFile:
    """A sweep as sweep.h5 has it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._opened() as file:
            self.version, self.format_version = file.attrs["version"], int(file.attrs["format_version"])
            check_format(path, self.format_version)
            columns = {name: file["table"][name][:] for name in file["table"].attrs["columns"]}
            self.series_names = series_names_in(file)
            self.has_checksums = "checksum" in file["table"].attrs
            if self.has_checksums:
                found = table_checksum(file.attrs["study"], columns, self.series_names)
                require_intact(found, file["table"].attrs["checksum"], "the table")
            self.study, self.columns = json.loads(file.attrs["study"]), split_pairs(columns)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[h5py.File]:
        try:
            with open_file(self._path) as file:
                yield file
        except InputError:
            raise
        except UNREADABLE:
            raise InputError(f"{self._path} is damaged; its sweep command writes it again") from None

    def series(self, row: int, name: str) -> tuple[Integers, Numbers]:
        group, dataset = group_of(name)
        with self._opened() as file:
            if file["table/key"][row] != self.columns["key"][row]:
                raise InputError(f"another job has written {self._path} since it was opened; open it again")
            part = slice(*file[group]["offset"][row : row + 2])
            types = {dataset: "<f8", "step": "<i8"}  # so that a damaged type changes the checksum
            found = {one: np.asarray(file[group][one][part], dtype) for one, dtype in types.items()}
            if self.has_checksums:
                stored = [file[f"{CHECKSUMS}/{group}/{one}"][row] for one in found]
                require_intact([*map(checksum_of, found.values())], stored, name)
            return found["step"], found[dataset]


class _FromLogs:
    """A sweep as its logs have it."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.version, self.format_version = settings.get("version", ""), settings["format_version"]
        self.study = settings["parameters"]
        logs = read_logs(folder)
        self.columns, self._logged = table_of(Plan(Study.described_by(self.study)), lambda point: logs.get(point.key))
        self.series_names = list({name: None for point in self._logged if point for name in point.shapes})

    def series(self, row: int, name: str) -> tuple[Integers, Numbers]:
        point = self._logged[row]
        if not (point and name in point.shapes):
            return np.empty(0, np.int64), np.empty(0)
        series = point.series()
        return series[name.removesuffix(group_of(name)[1]) + "step"], series[name]

    def can_stand_for(self, written: _FromFile) -> bool:
        """Tell whether the logs, which have checksums, hold all of that table. Format 1's get averaged again."""
        have_a_method = (METHOD in one.results for one in self._logged if one and one.shapes)
        return (written.format_version == 1 or all(have_a_method)) and all(self._logged)


def _done(columns: Columns) -> set[bytes]:
    return set(columns["key"][columns["status"] == b"done"].tolist())


def _most_complete(folder: Path, settings: Settings) -> _FromFile | _FromLogs:
    """Choose sweep.h5 or the logs. The logs are ahead while a job runs, or if one was killed."""
    try:
        written = _FromFile(folder / SWEEP_FILE)
    except InputError:
        if settings["status"] == "finished" and not read_logs(folder):
            raise
        return _FromLogs(folder, settings)
    needs_a_check = not written.has_checksums and len(written.columns["key"]) <= MOST_AT_ONCE
    if settings["status"] == "finished" and not needs_a_check:
        return written
    logged = _FromLogs(folder, settings)
    if needs_a_check and logged.can_stand_for(written):
        return logged
    if settings["status"] == "finished":
        return written
    has_the_same_rows = np.array_equal(written.columns["key"], logged.columns["key"])
    return written if has_the_same_rows and _done(written.columns) >= _done(logged.columns) else logged


def _labels(values: list[Any]) -> list[Any]:
    """Turn values into labels for an axis. Sides become one number if those of each box are equal, and text if not."""
    if all(isinstance(value, int | float) for value in values):
        return values
    if not all(isinstance(value, list) and not any(isinstance(one, str) for one in value) for value in values):
        return ["not set" if value is None else str(value) for value in values]  # numbers may stand among formulas
    if all(len({*sides}) == 1 for sides in values):
        return [sides[0] for sides in values]
    return [" x ".join(f"{side:.12g}" for side in sides) for sides in values]


class Sweep(contextlib.AbstractContextManager["Sweep"]):
    """The results of a sweep. `table` maps each parameter and result to an array with an entry for each run."""

    kind = "sweep"

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.is_file() else path
        is_in_folder = (not path.is_file() or path.name == SWEEP_FILE) and (self.path / SETTINGS).exists()
        settings = read_settings(self.path) if is_in_folder else None
        if settings and settings["kind"] == "sweep":
            self._source = _most_complete(self.path, settings)
        else:
            self._source = _FromFile(path if path.is_file() else path / SWEEP_FILE)
        study = self._source.study
        self.status = settings["status"] if settings else "unknown"
        self.version: str = self._source.version
        self.format_version: int = self._source.format_version
        self.of: str = study["kind"]
        self.parameters: Options = with_constants_as_typed(study["fixed"])
        self.cases: list[Options] = [ByName(case) for case in study.get("cases", [])]
        defaults = {"neighbours": WITHIN_THE_RADIUS, "walls": "none"} | with_constants_by_name(self.parameters)
        in_cases = {name: [case.get(name, defaults.get(name)) for case in self.cases] for name in chain(*self.cases)}
        self.replicas: int = study["replicas"]
        described, columns = Study.described_by(study), self._source.columns
        texts = {name: np.char.decode(column, "utf-8") for name, column in columns.items() if column.dtype.kind == "S"}
        self.table: Columns = with_numeric_columns(columns | texts, described.constant_names)
        self.dimension = described.dimension
        grid = self.table, self.dimension, (*described.shape, self.replicas)
        in_cases = {name: as_in_the_table(name, values, *grid, 0) for name, values in in_cases.items()}
        vary = {name: as_in_the_table(name, study["vary"][name], *grid, k) for k, name in enumerate(study["vary"], 1)}
        self._case_labels = {name: _labels(values) for name, values in in_cases.items()}
        self._vary_labels = {name: _labels(values) for name, values in vary.items()}
        distinct = {name: list({str(value): value for value in values}.values()) for name, values in in_cases.items()}
        self.varied: dict[str, list[Any]] = ByName(distinct | vary)

    @property
    def series_names(self) -> list[str]:
        """The names of the series that any row has."""
        names = (name.removesuffix("/value") for name in self._source.series_names)
        return shown_observables([name for name in names if name.rpartition("/")[2] != "step"])

    def has_series(self, name: str) -> bool:
        """Tell whether any row has this series, under the name that is shown or the one that is stored."""
        return name in self.series_names or f"{name}/value" in self._source.series_names

    def run_at(self, row: int) -> Run | None:
        """Open a row's own folder, if it has stored snapshots as it went."""
        folder = self.path / "points" / self.table["key"][row]
        has_snapshots = "snapshot_every" in self.table and self.table["snapshot_every"][row] > 0
        return Run(folder) if has_snapshots and (folder / SETTINGS).exists() else None

    def order_parameter_at(self, row: int) -> str:
        """Name the observable that is analysed as a row's order."""
        return order_parameter_in({**self.parameters, "alignment": self.table["alignment"][row]})

    @property
    def own_observables(self) -> list[str]:
        """The names of the observables from `measure` and `record`, and of the numbers that describe clusters."""
        names = {name.removesuffix("/value") for name in self._source.series_names if name.endswith("/value")}
        return Names(sorted(name for name in names.difference(with_tables_of_their_own(self.table)) if name[0] != "_"))

    @property
    def counts(self) -> dict[str, int]:
        """The numbers of rows that are done, failed and missing."""
        return {status: int((self.table["status"] == status).sum()) for status in ("done", "failed", "missing")}

    @property
    def shortfall(self) -> str:
        """A phrase that says how many runs are not done; empty if all are."""
        counts, total = self.counts, len(self.table["key"])
        words = {"missing": "are missing", "failed": "failed"}
        return ", and ".join(f"{counts[status]} of {total} runs {words[status]}" for status in words if counts[status])

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The labels along the cases, if there are any, and along each parameter of [vary]."""
        return ByName(({"case": list(range(len(self.cases)))} if self.cases else {}) | self._vary_labels)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that gives a column the dimensions of `axes`, and a last one for the replicas."""
        return (*map(len, self.axes.values()), self.replicas)

    def labels(self, name: str) -> list[Any]:
        """List a varied parameter's values, as numbers or texts. One of [[cases]] has a value for each case."""
        return ByName(self._case_labels | self._vary_labels)[name]

    def varied_at(self, row: int) -> Options:
        indices = dict(zip(self.axes, np.unravel_index(row, self.shape), strict=False))
        in_cases = {name: self._in_its_case(name, indices["case"], row) for name in self._case_labels}
        return ByName(in_cases | {name: labels[indices[name]] for name, labels in self._vary_labels.items()})

    def _in_its_case(self, name: str, case: np.intp, row: int) -> object:
        """Give a parameter's label in a case, or the number that it came to where the table has one."""
        label, column = self._case_labels[name][case], self.table.get(name, np.array([""]))
        has_a_number = column.dtype.kind != "U" and f"{name}_y" not in self.table and np.isfinite(column[row])
        return column[row].item() if isinstance(label, str) and has_a_number else label

    def series(self, row: int, name: str = "order") -> Series:
        """Read a particle point's raw series. `order` is its order parameter."""
        if not -len(self.table["key"]) <= row < len(self.table["key"]):
            raise InputError(f"{self.path} has {len(self.table['key'])} rows, so none is number {row}")
        name = self.order_parameter_at(row) if name == "order" else name
        known = {one.removesuffix("/value"): one for one in self._source.series_names if not one.endswith("/step")}
        if not (source := known.get("nematic_order" if name == "s_lc" else stored_observable(name, known))):
            hint = suggestion(name, known) or f"; it has {', '.join(self.series_names) or 'none'}"
            raise InputError(f"{self.path} has no series {name}{hint}")
        steps, values = self._source.series(range(len(self.table["key"]))[row], source)
        values = s_lc_from(values, self.dimension) if name == "s_lc" else values
        return Series(steps, steps * self.table["dt"][row], values)

    @property
    def common(self) -> Options:
        """The parameters and constants that all rows share, as in the table."""
        constants = self.parameters.get("constants", ())
        stated = self.parameters.keys() - ({"dimension"} if self.dimension == 2 else set())
        known = {*OPTIONS} - ({*MAY_BE_CONSTANTS} - stated)  # such a column is a user's own
        known = known.union(*(axis_columns(name, self.dimension) for name in BY_AXIS))
        names = (name for name in self.table if name in known or name in constants)
        columns = {name: self.table[name] for name in names if name not in (*self.axes, "seed")}
        return ByName((name, column[0].item()) for name, column in columns.items() if (column == column[0]).all())

    def labelled(self) -> Labelled:
        axes, common = self.axes | ({"replica": list(range(self.replicas))} if self.replicas > 1 else {}), self.common
        labelled = Labelled({"kind": self.of} | {name: self.counts[name] for name in ("missing", "failed")} | common)
        for name, values in axes.items():
            labelled.add(name, [name], values)
        for name, column in self.table.items():
            if name in self._case_labels and ((rows := column.reshape(len(self.cases), -1)) == rows[:, :1]).all():
                labelled.add_coordinate(name, "case", rows[:, 0])
            elif name not in (*axes, "replica", *common):
                labelled.add(name, list(axes), column.reshape([*map(len, axes.values())]))
        return labelled

    def to_pandas(self) -> "pandas.DataFrame":
        """Give the table as a DataFrame."""
        return data_frame(self.table)

    def to_xarray(self) -> "xarray.Dataset":
        """Give the table with a dimension for each of `axes`, and for the replicas if there are several."""
        return self.labelled().to_xarray()

    def __repr__(self) -> str:
        sizes = [f"{len(values)} {name}" for name, values in self.axes.items()]
        sizes += [f"{self.replicas} replicas"] if self.replicas > 1 else []
        done = f"{self.counts['done']} of {len(self.table['key'])} runs done"
        grid = " × ".join(sizes) or "one point"
        return f"<Sweep of {self.of} in {self.path}, {done}: {grid}; {model_in_words(self.parameters)}>"

    def __exit__(self, *exception: object) -> None:
        """Close nothing, as for a run."""


class UnreadSweep(Sweep):
    """A sweep that reads its folder on first use, so that a rank that never looks at a huge table does not hold it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "path" or "_source" in vars(self):
            raise AttributeError(name)
        Sweep.__init__(self, self.path)
        return getattr(self, name)
