"""sppmpi.plot and sppmpi.figure"""

import base64
import functools
import html
import os
from collections.abc import Collection, Sequence
from pathlib import Path

from ..analysis.api import analyze_run, read_burn_in
from ..analysis.report import Report
from ..errors import InputError, suggestion, warn
from ..formulas.lookup import Names, as_stored
from ..parameters.arithmetic import with_numbers
from ..parameters.options import read_switch, read_value
from ..parameters.values import choice, whole
from ..parameters.wording import model_in_words
from ..storage import results
from ..storage.files import check_new_file
from ..storage.ownership import pictures
from ..storage.runs.reader import Run
from ..storage.sweeps.reader import Sweep
from . import runs, snapshot, sweeps
from .measured import Maker
from .movie import save_movie
from .style import Picture, save

_INLINE = {".png": "image/png", ".gif": "image/gif", ".svg": "image/svg+xml"}


class Pictures(list[Path]):
    """The files. A notebook shows them."""

    def _repr_html_(self) -> str:
        def shown(path: Path) -> str:
            if path.suffix not in _INLINE or not path.exists():
                return f"<p>{html.escape(str(path))}</p>"
            data = base64.b64encode(path.read_bytes()).decode()
            return f'<img alt="{html.escape(path.stem)}" src="data:{_INLINE[path.suffix]};base64,{data}">'

        return "\n".join(map(shown, self))


class _Album:
    """The pictures that a result has, with the user's choices."""

    def __init__(self, source: results.Source, color: str | None, frame: int | None, burn_in: int | None) -> None:
        self.result = result = results.open(source)
        self._burn_in, self._frame = read_burn_in(result, burn_in), frame
        self._lag = ""
        known = [] if isinstance(result, Sweep) else result.properties
        self.color = None if color is None or color in ("theta", "heading") else as_stored(color, known)
        if self.color is not None and self.color not in known:
            hint = suggestion(str(color), known) or f"; it has {', '.join(known) or 'none'}"
            raise InputError(f"color = {color}: {result.path} has no such property{hint}")
        if isinstance(result, Sweep):
            if frame is not None:
                raise InputError("frame is for a run, and this is a sweep; a point's own folder is points/KEY")
            self.caption, self._notes = sweeps.caption(result), [f"{result.shortfall}."] * bool(result.shortfall)
            self._of_a_frame: dict[str, Maker] = {}
            return
        self.caption, self._notes = model_in_words(with_numbers(result.parameters)), self._cautions(result)
        if isinstance(source, results.Writing) and frame is None:
            result = source.__sppmpi_present__() or result
            if any(steps[-1] != source.step for steps in (result.frame_steps, result.field_steps) if len(steps)):
                self._lag = (
                    f"the picture shows the last stored state, not that of step {source.step}; to draw on several "
                    "ranks during a run, set snapshot_every to the callback's interval"
                )
        self._of_a_frame = snapshot.makers(result, self._step_of(result, frame), self.color)

    @staticmethod
    def _cautions(run: Run) -> list[str]:
        notes = ["The parameters are those at the start; some were set later."] * bool(run.changes)
        return notes + [f"The run is not finished: its status is {run.status}."] * (
            run.status not in ("finished", "unknown")
        )

    def _step_of(self, run: Run, frame: int | None) -> int | None:
        if frame is None:
            return None
        steps = snapshot.stored_steps(run, self.color)
        return int(steps[run.checked_index(steps, read_value("frame", frame, whole(-(2**62), 2**62)), "frames")])

    @functools.cached_property
    def _analysed(self) -> dict[str, Maker]:
        result = self.result
        if isinstance(result, Sweep):
            return sweeps.makers(result, self._burn_in)
        if "polar_order" not in result.observables:
            return {}
        return runs.makers(result, Report() if result.kind == "meanfield" else analyze_run(result, self._burn_in or 0))

    @property
    def _has_a_movie(self) -> bool:
        return isinstance(self.result, Run) and len(snapshot.stored_steps(self.result, self.color)) > 2

    def names(self, wanted: str | Sequence[str] | None = None) -> list[str]:
        """Only a picture that needs it waits for the analysis."""
        chosen = [] if wanted is None else [*map(str, wanted if isinstance(wanted, list | tuple | set) else [wanted])]
        if self._frame is not None and chosen and not any(name in Names(self._of_a_frame) for name in chosen):
            raise InputError(f"frame chooses the state in {' and '.join(self._of_a_frame)}, and none of those is drawn")
        at_once = Names([*self._of_a_frame, *["movie"] * self._has_a_movie])
        if chosen and all(name in at_once for name in chosen):
            chosen = [as_stored(name, at_once) for name in chosen]
            if self._burn_in is not None:
                raise InputError(
                    f"burn_in is for averages, and {' and '.join(chosen)} has none; choose a frame instead"
                )
            return chosen
        if not (known := [*self._of_a_frame, *self._analysed, *["movie"] * self._has_a_movie]):
            if isinstance(self.result, Sweep) and not self.result.varied:
                raise InputError(
                    f"{self.result.path} varies nothing, so it has no curves; see sppmpi analyze and sppmpi export"
                )
            if isinstance(self.result, Sweep) and self.result.counts["done"] == len(self.result.table["key"]):
                raise InputError(f"{self.result.path} has no averages to draw; sppmpi analyze says why")
            raise InputError(f"{self.result.path} has nothing to draw yet")
        for name in (chosen := [as_stored(name, known) for name in chosen]):
            if name not in known:
                raise InputError(f"{self.result.path} has no picture {name}; it has {', '.join(known)}")
        return chosen or known

    def figure(self, name: str) -> Picture:
        if self._lag and name in self._of_a_frame:
            warn(self._lag)
        return (self._of_a_frame.get(name) or self._analysed[name])().captioned(self.caption, self._notes)


def _deal_with_outdated(folder: Path, drawn: Collection[str]) -> None:
    """More steps can overturn a verdict. Users may have pictures of their own under the two commoner names."""
    for name in {"collapse", "histogram", "extrapolation"}.difference(drawn):
        for stale in filter(Path.exists, (folder / file for file in pictures([name]))):
            if name == "collapse":
                warn(f"the analysis no longer supports a collapse, so {stale} is removed")
                stale.unlink()
            else:
                warn(f"the analysis now gives no {name}, so {stale} is not drawn again, and may be out of date")


def figure(
    folder: results.Source,
    picture: str,
    *,
    color: str | None = None,
    frame: int | None = None,
    burn_in: int | None = None,
) -> Picture:
    """One of the pictures of `plot`, as a matplotlib figure that you can change and save. It writes nothing."""
    album = _Album(folder, color, frame, burn_in)
    if (name := album.names(str(picture))[0]) == "movie":
        raise InputError('the movie is no single figure; use plot(..., picture="movie"), or choose a frame of snapshot')
    return album.figure(name)


def plot(
    folder: results.Source,
    output: str | os.PathLike[str] | None = None,
    *,
    format: str = "png",
    overwrite: bool = False,
    color: str | None = None,
    picture: str | Sequence[str] | None = None,
    frame: int | None = None,
    burn_in: int | None = None,
) -> list[Path]:
    """Draw all that fits the folder, or only `picture`. The default place, folder/plots, is redrawn without asking.

    `color` names a property by which the snapshot and the movie are coloured, in place of the heading. `frame` is the
    number of the stored state to show (the last), and `burn_in` is as for `analyze`.
    """
    suffix = read_value("format", format, choice("png", "pdf", "svg"))
    album = _Album(folder, color, frame, burn_in)
    result = album.result
    place = result.path / "plots" if output is None else Path(output)
    paths = {name: place / f"{name}.{'gif' if name == 'movie' else suffix}" for name in album.names(picture)}
    for path in paths.values():
        check_new_file(path, read_switch("overwrite", overwrite) or output is None)
    if output is None and not picture and isinstance(result, Sweep):
        _deal_with_outdated(result.path, paths.keys())
    for name, path in paths.items():
        if name == "movie" and isinstance(result, Run):
            save_movie(result, path, album.caption, album.color)
        else:
            save(album.figure(name), path)
    return Pictures(paths.values())
