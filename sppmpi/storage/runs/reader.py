"""Reading the folder of a run, also while it runs or after it was killed."""

import contextlib
import functools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import h5py
import numpy as np

from ...engine.state.layout import Layout
from ...engine.state.units import Integers, Numbers
from ...errors import InputError, suggestion, warn
from ...formulas.lookup import Names, shown_observables, stored_observable, with_constants_as_typed
from ...formulas.names import NOT_FOR_OBSERVABLES
from ...parallel.team import Team
from ...parameters.arithmetic import with_numbers
from ...parameters.history import Change, History
from ...parameters.measurements import order_parameter_in, selection_in, with_tables_of_their_own
from ...parameters.model import stored_model
from ...parameters.options import Options
from ...parameters.schedule import make_schedule
from ...parameters.wording import model_in_words
from ..collective import Piece
from ..folder import SETTINGS, read_settings
from ..hdf5 import UNREADABLE, open_file, settings_in
from ..labelled import Labelled, add_series, data_frame, series_columns
from ..rows import Columns, Series
from . import h5md
from .change_log import CHANGE_LOG, read_changes
from .checkpoint import checkpoint_path, checkpoint_steps
from .frames import Snapshot, StoppedState, fields_of
from .journal import Journal
from .moments import Fields, Frame
from .runfile import JOURNAL, RUN_FILE, WRITING
from .staging import Stage, StagedFile

if TYPE_CHECKING:
    import pandas
    import xarray

T = TypeVar("T")
_MOST_FIELD_BYTES = 2e9  # for to_xarray
_BYTES_AT_ONCE = 1 << 22  # of fields that are read


class _CheckedFile:
    """An open run.h5, whose damaged rows raise OSError. Rows without checksums there come from the journal."""

    def __init__(self, file: h5py.File, journal: Journal | None) -> None:
        self._file, self._journal = file, journal

    def elements(self) -> set[str]:
        return set(h5md.elements(self._file))

    def _safer_copy(self, element: str) -> Journal | None:
        if not (self._journal and h5md.lacks_checksums(self._file, element)):
            return None
        return self._journal if len(self._journal.steps(element)) >= len(self._file[element]["step"]) else None

    def steps(self, element: str) -> Integers:
        if element not in self._file:
            return np.empty(0, np.int64)
        journal = self._safer_copy(element)
        return journal.steps(element) if journal else h5md.checked_steps(self._file, element)

    def values(self, element: str, start: int, stop: int) -> Numbers:
        if journal := self._safer_copy(element):
            return journal.values(element, start, stop)
        return h5md.checked_values(self._file, element, start, stop)

    def locate(self, snapshot: Snapshot) -> Snapshot:
        index = snapshot.number
        for name in h5md.snapshot_elements(snapshot.layout):  # fails here, not halfway, if the structures are torn
            self._file[name]["value"][index, :: h5md.chunk_length(snapshot.model.n)]
        if isinstance(self._file, StagedFile):
            snapshot = snapshot._replace(addresses=h5md.frame_addresses(self._file, snapshot.layout, index))
        checksum = h5md.read_checksum(self._file, index)
        if checksum is None and self._journal and index < len(frames := self._journal.frames()):
            checksum = frames[index].checksum if frames[index].step == snapshot.step else b""
        return snapshot._replace(checksum=checksum)


def _stored_fields(start: int, stop: int, source: _CheckedFile | Journal) -> list[Numbers]:
    return [source.values(f"fields/{name}", start, stop) for name in Fields._fields[2:]]


class Run(contextlib.AbstractContextManager["Run"]):
    """The results of a particle or kinetic run. Nothing is held in memory, and no file stays open."""

    def __init__(self, path: Path) -> None:
        self.path, self.file = (path.parent, path) if path.is_file() else (path, path / RUN_FILE)
        self.is_in_folder = self.file.name == RUN_FILE and (self.path / SETTINGS).exists()
        settings = settings_in(self.file) if self.file.exists() and not self.is_in_folder else read_settings(self.path)
        self.kind: str = settings["kind"]
        self.parameters: Options = with_constants_as_typed(settings["parameters"])
        self.model, self.schedule = stored_model(self.parameters), make_schedule(self.parameters)  # as typed records
        self.version: str = settings.get("version", "")
        self.format_version: int = settings["format_version"]
        self.status: str = settings.get("status", "unknown")
        self.stop_reason: str | None = settings.get("stop_reason")
        self._journal, self._has_warned = Journal(self.path / JOURNAL), False

    @property
    def is_open(self) -> bool:
        """Whether space has no edges, as that of imported tracks may. The model's box then only makes room."""
        return False

    @functools.cached_property
    def layout(self) -> Layout:
        return self.model.layout(self.schedule.unwrapped)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[h5py.File]:
        """Open run.h5. A change that is half done is completed in memory."""
        if not (self.is_in_folder and (self.path / WRITING).exists()):
            with open_file(self.file) as file:
                yield file
            return
        with Stage(self.file) as stage:
            if not stage.load_note(self.path / WRITING):
                raise OSError("it was left in mid-write")
            with StagedFile(stage) as file:
                yield file

    def _read(self, read: Callable[[_CheckedFile | Journal], T]) -> T:
        """Read from run.h5, or from the journal if that file is damaged or being written."""
        try:
            with self._opened() as file:
                if file.attrs["kind"] != self.kind:
                    raise KeyError("it belongs to another run")
                return read(_CheckedFile(file, self._journal if self.is_in_folder else None))
        except UNREADABLE as error:
            if not (self.is_in_folder and (self._journal.path.exists() or self.status == "starting")):
                raise InputError(f"{self.file} is damaged, or cannot be read: {error}") from None
        both_are_damaged = InputError(f"both {self.file} and its journal are damaged")
        if read_settings(self.path).get("status") in ("finished", "stopped"):  # or else it may only be in mid-write
            if not self._journal.is_whole():
                raise both_are_damaged from None
            if not self._has_warned:
                self._has_warned = True
                warn(f"{self.file} is damaged, so its journal is read{self._advice}")
        try:
            return read(self._journal)
        except IndexError:
            raise both_are_damaged from None

    @property
    def _advice(self) -> str:
        can_be_mended = self.is_in_folder and self.kind in ("particles", "kinetic")
        return f"; sppmpi resume {self.path} --verify restores it" if can_be_mended else ""

    def _names(self, group: str) -> list[str]:
        names = self._read(lambda source: source.elements())
        return sorted(name.removeprefix(f"{group}/") for name in names if name.startswith(f"{group}/"))

    def steps_of(self, element: str) -> Integers:
        return self._read(lambda source: source.steps(element))

    @property
    def observables(self) -> list[str]:
        return shown_observables(self.stored_observables)

    @property
    def stored_observables(self) -> list[str]:
        return Names(self._names("observables"))

    @property
    def order_parameter(self) -> str:
        """The name of the observable that is analysed as the order."""
        return order_parameter_in(self.parameters)

    @property
    def own_observables(self) -> list[str]:
        """The names of the observables from `measure` and `record`, and of the numbers that describe clusters."""
        others = (*NOT_FOR_OBSERVABLES, *with_tables_of_their_own(self.parameters))
        return Names(name for name in self.stored_observables if name not in others and name[0] != "_")

    @property
    def properties(self) -> list[str]:
        return Names(column.name for column in self.layout.columns)

    @property
    def changes(self) -> list[Change]:
        """The changes that `set` has made to `parameters`, which are those at the start."""
        return History(read_changes(self.path / CHANGE_LOG if self.is_in_folder else None, self.file)).changes()

    def series(self, name: str) -> Series:
        """Read one of `observables` over time."""
        if (stored := stored_observable(name, known := self.stored_observables)) not in known:
            hint = suggestion(name, self.observables) or f"; it has {', '.join(self.observables) or 'none'}"
            raise InputError(f"{self.path} has no observable {name}{hint}")
        element = f"observables/{stored}"
        steps, values = self._read(lambda source: (at := source.steps(element), source.values(element, 0, len(at))))
        return Series(steps, steps * np.float64(self.model.dt), values)

    @property
    def frame_steps(self) -> Integers:
        steps = self.steps_of(h5md.POSITION)
        if self.status == "stopped" and self.kind == "particles":
            stops = [step for step in checkpoint_steps(self.path)[-1:] if step > steps.max(initial=-1)]
            return np.append(steps, np.array(stops, np.int64))
        return steps

    def snapshot_at(self, index: int) -> Snapshot | StoppedState:
        steps = self.frame_steps
        index = self.checked_index(steps, index, "snapshots")
        step = int(steps[index])
        if self.status == "stopped" and index == len(self.steps_of(h5md.POSITION)):
            return StoppedState(checkpoint_path(self.path, step), self.model, self.layout, step)
        snapshot = Snapshot(self.file, self.model, self.layout, index, step, advice=self._advice)
        return self._read(lambda source: source.locate(snapshot))

    def checked_index(self, steps: Integers, index: int, what: str) -> int:
        if not -len(steps) <= index < len(steps):
            raise InputError(f"{self.path} has {len(steps)} {what}, so none is number {index}")
        return index % len(steps)

    def frame(self, index: int = -1) -> Frame:
        snapshot = self.snapshot_at(index)
        arrays = {name: np.empty(self.model.n, dtype) for name, dtype in self.layout.elements().items()}
        for piece in snapshot.verified(Team())():
            for whole, part in zip(arrays.values(), piece, strict=True):
                whole[piece[2]] = part
        core = [arrays.pop(name) for name in ("position", "heading", "id")]
        return Frame(snapshot.step, float(snapshot.step * self.model.dt), *core).with_properties(arrays)

    def frames(self) -> Iterator[Frame]:
        return map(self.frame, range(len(self.frame_steps)))

    @property
    def field_steps(self) -> Integers:
        """The steps that have fields. Where a run stored none, they are made from its snapshots."""
        stored = self.steps_of("fields/nematic")
        return stored if len(stored) else self.frame_steps

    def fields(self, index: int = -1) -> Fields:
        index = self.checked_index(self.field_steps, index, "frames of fields")
        return next(self.fields_in(range(index, index + 1)))

    def fields_in(self, indices: range) -> Iterator[Fields]:
        """Read consecutive frames of fields. Small ones are read many at once, since opening the file takes longer."""
        if not self._names("fields"):
            yield from map(self.fields_of_snapshot, indices)
            return
        steps, start, count = self.field_steps, indices.start, 1
        while start < indices.stop:
            arrays = self._read(functools.partial(_stored_fields, start, stop := min(start + count, indices.stop)))
            for step, *values in zip(steps[start:stop].tolist(), *arrays, strict=True):
                yield Fields(step, float(step * self.model.dt), *values)
            start, count = stop, max(_BYTES_AT_ONCE // sum(one[0].nbytes for one in arrays), 1)

    def observed_pieces(self, index: int) -> Iterator[Piece]:
        """Read a snapshot's particles that are `observed`, a bounded number at a time."""
        snapshot, selection = self.snapshot_at(index), selection_in(self.parameters, self.model)
        for piece in snapshot.verified(Team())():
            properties = dict(zip(self.properties, piece[3:], strict=False))
            keep = selection.of(snapshot.step, piece[0], piece[1], piece[2], properties) if selection else slice(None)
            yield [values[keep] for values in piece]

    def fields_of_snapshot(self, index: int) -> Fields:
        step = int(self.frame_steps[self.checked_index(self.frame_steps, index, "snapshots")])
        arrays = fields_of(self.model.geometry, self.schedule.field_bins, self.observed_pieces(index))
        return Fields(step, float(step * self.model.dt), **arrays)

    def series_table(self, gap: float | None) -> Columns:
        last = self.series("s_lc").step[-1]
        columns = series_columns(self.own_observables, self.series, self.model.dt, gap)
        kept = columns["step"] <= last if self.status == "running" else slice(None)  # the job adds rows meanwhile
        return {name: column[kept] for name, column in columns.items()}

    def labelled(self, field_steps: Integers) -> Labelled:
        """Label the series and the fields. Zeros, which take no memory, stand in for the fields' values."""
        changes = json.dumps(self.changes) if self.changes else None
        labelled = Labelled({"kind": self.kind, "changes": changes} | with_numbers(self.parameters))
        if len(field_steps):
            fields, box = self.fields(), self.model.geometry
            shape = fields.density.shape
            labelled.add("time", ["time"], field_steps * self.model.dt)
            labelled.add("step", ["time"], field_steps)
            for axis, side, cells in zip(box.axes, box.sides, shape[::-1], strict=True):
                labelled.add(axis, [axis], (np.arange(cells) + 0.5) * side / cells)
            for name in fields.components():
                labelled.add(name, ("time", *box.axes[::-1]), np.broadcast_to(0.0, (len(field_steps), *shape)))
        add_series(labelled, self.observables, self.series)
        return labelled

    def to_pandas(self) -> "pandas.DataFrame":
        """Make a table of the observables that are numbers, with a row for each step that has any."""
        return data_frame(self.series_table(gap=np.nan))

    def to_xarray(self, fields: bool = True) -> "xarray.Dataset":
        """Make what the netCDF export holds: the series along `observed`, and the fields along `time`."""
        steps = self.field_steps[: None if fields else 0]
        labelled = self.labelled(steps)
        if len(steps):
            names = list(self.fields().components())
            if (size := len(names) * labelled.variables["density"][1].nbytes) > _MOST_FIELD_BYTES:
                raise InputError(f"the fields take {size / 1e9:.1f} GB; pass fields=False, or open the netCDF export")
            stacks = np.stack([[*self.fields(index).components().values()] for index in range(len(steps))], axis=1)
            for name, values in zip(names, stacks, strict=True):
                labelled.add(name, labelled.variables[name][0], values)
        return labelled.to_xarray()

    def __repr__(self) -> str:
        steps = self.steps_of("observables/s_lc")
        stored = [f"{len(steps)} observations", f"{len(self.frame_steps)} snapshots", *self.own_observables]
        progress = f"{self.status} at step {steps[-1] if len(steps) else 0}"
        model = model_in_words(self.parameters)
        return f"<Run of {self.kind} in {self.path}, {progress}: {model}; {', '.join(stored)}>"

    def __exit__(self, *exception: object) -> None:
        """Close nothing; `with` is accepted because files usually need it."""
