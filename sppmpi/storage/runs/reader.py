"""Reading the folder of a run, also while it runs or after it was killed."""

import contextlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, suggestion, warn
from ...formulas.lookup import Names, as_stored, with_constants_as_typed
from ...formulas.names import NOT_FOR_OBSERVABLES
from ...parallel.team import Team
from ...parameters.arithmetic import with_numbers
from ...parameters.history import Change, History
from ...parameters.measurements import with_tables_of_their_own
from ...parameters.model import stored_layout, stored_model
from ...parameters.schedule import make_schedule
from ...parameters.wording import model_in_words
from ..collective import UNREADABLE, open_file
from ..folder import SETTINGS, read_settings
from ..header import settings_in
from ..labelled import FIELD_PLANES, Labelled, add_series, data_frame, series_columns
from ..rows import Series
from . import h5md
from .change_log import CHANGE_LOG, read_changes
from .checkpoint import checkpoint_path, checkpoint_steps
from .frames import fields_of
from .journal import Journal
from .moments import Fields, Frame
from .runfile import JOURNAL, RUN_FILE, WRITING
from .snapshot import Snapshot, StoppedState
from .sources import InFile, InJournal
from .staging import Stage, StagedFile

T = TypeVar("T")
_MOST_FIELD_BYTES = 2e9  # for to_xarray


class Run:
    """The results of a particle or kinetic run. Nothing is held in memory, and no file stays open."""

    def __init__(self, path: Path) -> None:
        self.path, self.file = (path.parent, path) if path.is_file() else (path, path / RUN_FILE)
        self.is_in_folder = self.file.name == RUN_FILE and (self.path / SETTINGS).exists()
        settings = settings_in(self.file) if self.file.exists() and not self.is_in_folder else read_settings(self.path)
        self.kind: str = settings["kind"]
        self.parameters: dict[str, Any] = with_constants_as_typed(settings["parameters"])
        self.model, self.schedule = stored_model(self.parameters), make_schedule(self.parameters)  # as typed records
        self.version: str = settings.get("version", "")
        self.format_version: int = settings["format_version"]
        self.status: str = settings.get("status", "unknown")
        self.stop_reason: str | None = settings.get("stop_reason")
        self._journal = Journal(self.path / JOURNAL)
        self._has_warned = False

    @contextlib.contextmanager
    def _opened(self) -> Iterator[h5py.File]:
        """A change that is half done is completed in memory."""
        if not (self.is_in_folder and (self.path / WRITING).exists()):
            with open_file(self.file) as file:
                yield file
            return
        with Stage(self.file) as stage:
            if not stage.take_over(self.path / WRITING):
                raise OSError("it was left in mid-write")
            with StagedFile(stage) as file:
                yield file

    def _read(self, read: Callable[[InFile | InJournal], T]) -> T:
        try:
            with self._opened() as file:
                if file.attrs["kind"] != self.kind:
                    raise KeyError("it belongs to another run")
                return read(InFile(file, self._journal if self.is_in_folder else None))
        except UNREADABLE as error:
            if not (self.is_in_folder and (self._journal.path.exists() or self.status == "starting")):
                raise InputError(f"{self.file} is damaged, or cannot be read: {error}") from None
        if read_settings(self.path).get("status") in ("finished", "stopped"):  # or else it may only be in mid-write
            self._report_damage()
        try:
            return read(InJournal(self._journal))
        except IndexError:
            raise self._both_are_damaged() from None

    def _both_are_damaged(self) -> InputError:
        return InputError(f"both {self.file} and its journal are damaged")

    def _report_damage(self) -> None:
        if not self._journal.is_whole():
            raise self._both_are_damaged() from None
        if not self._has_warned:
            self._has_warned = True
            warn(f"{self.file} is damaged, so its journal is read{self._advice}")

    @property
    def _advice(self) -> str:
        return f"; sppmpi resume {self.path} --verify restores it" * (self.is_in_folder and self.kind != "meanfield")

    def _names(self, group: str) -> list[str]:
        names = self._read(lambda source: source.elements())
        return sorted(name.removeprefix(f"{group}/") for name in names if name.startswith(f"{group}/"))

    def steps_of(self, element: str) -> NDArray[np.int64]:
        return self._read(lambda source: source.steps(element))

    @property
    def observables(self) -> list[str]:
        return Names(self._names("observables"))

    @property
    def own_observables(self) -> list[str]:
        """Those of `measure` and `record`, and the numbers that describe clusters."""
        others = (*NOT_FOR_OBSERVABLES, *with_tables_of_their_own(self.parameters))
        return Names(name for name in self.observables if name not in others)

    @property
    def properties(self) -> list[str]:
        return Names(column.name for column in stored_layout(self.parameters).columns)

    @property
    def changes(self) -> list[Change]:
        """What `set` has changed in `parameters`, which are those at the start."""
        return History(read_changes(self.path / CHANGE_LOG if self.is_in_folder else None, self.file)).standing()

    def series(self, name: str) -> Series:
        """One of `observables` over time."""
        if name not in (observables := self.observables):
            hint = suggestion(name, self.observables) or f"; it has {', '.join(self.observables) or 'none'}"
            raise InputError(f"{self.path} has no observable {name}{hint}")
        element = f"observables/{as_stored(name, observables)}"
        steps, values = self._read(lambda source: (at := source.steps(element), source.values(element, 0, len(at))))
        return Series(steps, steps * self.parameters["dt"], values)

    @property
    def frame_steps(self) -> NDArray[np.int64]:
        steps = self.steps_of(h5md.POSITION)
        if self.status == "stopped" and self.kind == "particles":
            stops = [step for step in checkpoint_steps(self.path)[-1:] if step > steps.max(initial=-1)]
            return np.append(steps, np.array(stops, np.int64))
        return steps

    def snapshot_at(self, index: int) -> Snapshot | StoppedState:
        steps = self.frame_steps
        index = self.checked_index(steps, index, "snapshots")
        if self.status == "stopped" and index == len(self.steps_of(h5md.POSITION)):
            return StoppedState(checkpoint_path(self.path, step := int(steps[index])), self.parameters, step)
        snapshot = Snapshot(self.file, self.parameters, index, int(steps[index]), None, advice=self._advice)
        return self._read(lambda source: source.locate(snapshot))

    def checked_index(self, steps: NDArray[np.int64], index: int, what: str) -> int:
        if not -len(steps) <= index < len(steps):
            raise InputError(f"{self.path} has {len(steps)} {what}, so none is number {index}")
        return index % len(steps)

    def frame(self, index: int = -1) -> Frame:
        snapshot = self.snapshot_at(index)
        arrays = {
            name: np.empty(self.model.n, dtype) for name, dtype in stored_layout(self.parameters).elements().items()
        }
        for piece in snapshot.verified(Team())():
            for whole, part in zip(arrays.values(), piece, strict=True):
                whole[piece[2]] = part
        core = [arrays.pop(name) for name in ("position", "heading", "id")]
        return Frame(snapshot.step, float(snapshot.step * self.model.dt), *core).with_properties(arrays)

    def frames(self) -> Iterator[Frame]:
        return map(self.frame, range(len(self.frame_steps)))

    @property
    def field_steps(self) -> NDArray[np.int64]:
        """Where a run stored no fields, they are made from its snapshots."""
        stored = self.steps_of("fields/nematic")
        return stored if len(stored) else self.frame_steps

    def fields(self, index: int = -1) -> Fields:
        steps = self.field_steps
        index = self.checked_index(steps, index, "frames of fields")
        names = Fields._fields[2:]
        if not self._names("fields"):
            return self._fields_of_snapshot(index)
        arrays = self._read(lambda source: [source.values(f"fields/{name}", index, index + 1)[0] for name in names])
        return Fields(int(steps[index]), float(steps[index] * self.parameters["dt"]), *arrays)

    def _fields_of_snapshot(self, index: int) -> Fields:
        snapshot = self.snapshot_at(index)
        arrays = fields_of(self.parameters, snapshot.verified(Team())())
        return Fields(snapshot.step, float(snapshot.step * self.parameters["dt"]), **arrays)

    def series_table(self, gap: float | None) -> dict[str, NDArray[Any]]:
        last = self.series("s_lc").step[-1]
        columns = series_columns(self.own_observables, self.series, self.parameters["dt"], gap)
        kept = columns["step"] <= last if self.status == "running" else slice(None)  # the job adds rows meanwhile
        return {name: column[kept] for name, column in columns.items()}

    def labelled(self, field_steps: NDArray[np.int64]) -> Labelled:
        """With zeros, which take no memory, for the fields."""
        labelled = Labelled(
            {"kind": self.kind, "changes": json.dumps(self.changes) if self.changes else None}
            | with_numbers(self.parameters)
        )
        if len(field_steps):
            shape = self.fields().density.shape
            labelled.add("time", ["time"], field_steps * self.parameters["dt"])
            labelled.add("step", ["time"], field_steps)
            for axis, side, cells in zip("xy", self.parameters["box"], shape[::-1], strict=True):
                labelled.add(axis, [axis], (np.arange(cells) + 0.5) * side / cells)
            for name in FIELD_PLANES:
                labelled.add(name, ("time", "y", "x"), np.broadcast_to(0.0, (len(field_steps), *shape)))
        add_series(labelled, self.observables, self.series)
        return labelled

    def to_pandas(self) -> Any:
        """The observables that are numbers, with a row for each step that has any."""
        return data_frame(self.series_table(gap=np.nan))

    def to_xarray(self, fields: bool = True) -> Any:
        """What the netCDF export holds: the series along `observed`, and the fields along `time`."""
        steps = self.field_steps[: None if fields else 0]
        labelled = self.labelled(steps)
        if len(steps):
            if (size := len(FIELD_PLANES) * labelled.variables["density"][1].nbytes) > _MOST_FIELD_BYTES:
                raise InputError(f"the fields take {size / 1e9:.1f} GB; pass fields=False, or open the netCDF export")
            planes = np.stack([self.fields(index).planes() for index in range(len(steps))], axis=1)
            for name, values in zip(FIELD_PLANES, planes, strict=True):
                labelled.add(name, ("time", "y", "x"), values)
        return labelled.to_xarray()

    def __repr__(self) -> str:
        steps = self.steps_of("observables/s_lc")
        stored = [f"{len(steps)} observations", f"{len(self.frame_steps)} snapshots", *self.own_observables]
        progress = f"{self.status} at step {steps[-1] if len(steps) else 0}"
        return (
            f"<Run of {self.kind} in {self.path}, {progress}: {model_in_words(self.parameters)}; {', '.join(stored)}>"
        )

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to close; `with` is accepted because files usually need it."""
