"""`sppmpi.plot` and `sppmpi.figure`, which choose among a result's pictures."""

import base64
import functools
import html
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from ..analysis.api import analyze_run, read_burn_in, with_order_parameter
from ..analysis.report import Report
from ..errors import InputError, suggestion, warn
from ..formulas.lookup import Names, as_stored
from ..parameters.arithmetic import with_numbers
from ..parameters.options import OPTIONS, read_switch, read_value
from ..parameters.values import choice, whole
from ..parameters.wording import model_in_words
from ..storage import results
from ..storage.files import check_new_file
from ..storage.ownership import pictures
from ..storage.runs.reader import Run
from ..storage.sweeps.reader import Sweep
from . import runs, snapshot, sweeps
from .movie import save_movie
from .style import Maker, Picture, save

_INLINE = {".png": "image/png", ".gif": "image/gif", ".svg": "image/svg+xml"}


class Pictures(list[Path]):
    """The paths of saved pictures, which a notebook shows as images."""

    def _repr_html_(self) -> str:
        def shown(path: Path) -> str:
            if path.suffix not in _INLINE or not path.exists():
                return f"<p>{html.escape(str(path))}</p>"
            data = base64.b64encode(path.read_bytes()).decode()
            return f'<img alt="{html.escape(path.stem)}" src="data:{_INLINE[path.suffix]};base64,{data}">'

        return "\n".join(map(shown, self))


def _property_of(result: Run | Sweep, option: str, given: str) -> str:
    known = [] if isinstance(result, Sweep) else result.properties
    if (name := as_stored(given, known)) not in known:
        hint = suggestion(str(given), known) or f"; it has {', '.join(known) or 'none'}"
        raise InputError(f"{option} = {given}: {result.path} has no such property{hint}")
    return name


def _read_diameter(result: Run | Sweep, given: float | str) -> float | str:
    if isinstance(result, Sweep) or not len(result.frame_steps):
        raise InputError(f"diameter is for the snapshots of a run, and {result.path} has none")
    if result.model.dimension == 3 or result.model.n > snapshot.MOST_DOTS:
        raise InputError(f"diameter draws discs, in two dimensions and for at most {snapshot.MOST_DOTS} particles")
    is_a_name = isinstance(given, str) and given.isidentifier()
    return (
        _property_of(result, "diameter", str(given))
        if is_a_name
        else read_value("diameter", given, OPTIONS["radius"].read)
    )


class Album:
    """The pictures that a result has, with the user's choices."""

    def __init__(
        self,
        source: results.Source,
        color: str | None,
        frame: int | None,
        burn_in: int | None,
        order_parameter: str | None = None,
        diameter: float | str | None = None,
    ) -> None:
        self.result = result = with_order_parameter(results.open(source), order_parameter)
        self._frame, self._burn_in = frame, read_burn_in(result, burn_in)
        self._lag, self._of_a_frame, self._movie = "", dict[str, Maker](), list[str]()
        self._for_averages = "burn_in" if burn_in is not None else "order_parameter" if order_parameter else ""
        color = None if color is None or color in ("theta", "heading") else _property_of(result, "color", color)
        self.look = snapshot.Look(color, None if diameter is None else _read_diameter(result, diameter))
        if isinstance(result, Sweep):
            if frame is not None:
                raise InputError("frame is for a run, and this is a sweep; a point's own folder is points/KEY")
            self.caption, self._notes = sweeps.caption(result), [f"{result.shortfall}."] if result.shortfall else []
            return
        self.caption, self._notes = model_in_words(with_numbers(result.parameters)), []
        if result.changes:
            self._notes.append("The parameters are those at the start; some were set later.")
        if result.status not in ("finished", "unknown"):
            self._notes.append(f"The run is not finished: its status is {result.status}.")
        if len(snapshot.stored_steps(result, self.look)) > 2:
            self._movie = ["movie"]
        if isinstance(source, results.Writing) and frame is None:
            result = source.__sppmpi_present__() or result
            if any(steps[-1] != source.step for steps in (result.frame_steps, result.field_steps) if len(steps)):
                self._lag = (
                    f"the picture shows the last stored state, not that of step {source.step}; to draw on several "
                    "ranks during a run, set snapshot_every to the callback's interval"
                )
        step = None
        if frame is not None:
            steps, frame = snapshot.stored_steps(result, self.look), read_value("frame", frame, whole(-(2**62), 2**62))
            step = int(steps[result.checked_index(steps, frame, "frames")])
        self._of_a_frame = snapshot.makers(result, step, self.look)

    @functools.cached_property
    def _analysed(self) -> dict[str, Maker]:
        result = self.result
        if isinstance(result, Sweep):
            return sweeps.makers(result, self._burn_in)
        if result.kind != "tracks" and "polar_order" not in result.observables:
            return {}
        return runs.makers(result, Report() if result.kind == "meanfield" else analyze_run(result, self._burn_in or 0))

    def _why_it_is_empty(self) -> str:
        if isinstance(self.result, Sweep) and not self.result.varied:
            return "varies nothing, so it has no curves; see sppmpi analyze and sppmpi export"
        if isinstance(self.result, Sweep) and not self.result.shortfall:
            return "has no averages to draw; sppmpi analyze says why"
        return "has nothing to draw yet"

    def names(self, wanted: str | Sequence[str] | None = None) -> list[str]:
        """Check the names that are wanted, or list all. The analysis runs only if a picture needs it."""
        chosen = [] if wanted is None else [*map(str, wanted if isinstance(wanted, list | tuple | set) else [wanted])]
        if self._frame is not None and chosen and not any(name in Names(self._of_a_frame) for name in chosen):
            raise InputError(f"frame chooses the state in {' and '.join(self._of_a_frame)}, and none of those is drawn")
        is_analysed = not chosen or any(name not in Names([*self._of_a_frame, *self._movie]) for name in chosen)
        if not (known := [*self._of_a_frame, *(self._analysed if is_analysed else ()), *self._movie]):
            raise InputError(f"{self.result.path} {self._why_it_is_empty()}")
        chosen = [as_stored(name, known) for name in chosen]
        for name in chosen:
            if name not in known:
                raise InputError(f"{self.result.path} has no picture {name}; it has {', '.join(known)}")
        if self._for_averages and not is_analysed:
            advice = "; choose a frame instead" * (self._burn_in is not None)
            raise InputError(f"{self._for_averages} is for averages, and {' and '.join(chosen)} has none{advice}")
        if self.look.diameter and chosen and not any(re.match("snapshot|movie|property-", name) for name in chosen):
            raise InputError(f"diameter can have no effect on {' and '.join(chosen)}, which shows no particles")
        return chosen or known

    def figure(self, name: str) -> Picture:
        if self._lag and name in self._of_a_frame:
            warn(self._lag)
        return (self._of_a_frame.get(name) or self._analysed[name])().captioned(self.caption, self._notes)


def _deal_with_outdated(folder: Path, drawn: Collection[str]) -> None:
    """Remove a collapse that the analysis no longer supports. The other two are only named: they may be a user's."""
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
    order_parameter: str | None = None,
    diameter: float | str | None = None,
) -> Picture:
    """Draw one of the pictures of `plot`, as a matplotlib figure that you can change and save. It writes nothing."""
    album = Album(folder, color, frame, burn_in, order_parameter, diameter)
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
    order_parameter: str | None = None,
    diameter: float | str | None = None,
) -> list[Path]:
    """Draw all that fits the folder, or only `picture`. The default place, folder/plots, is redrawn without asking.

    `color` names a property by which the snapshot and the movie are coloured, in place of the heading. With a
    `diameter`, a length or a property, they show discs to size. `frame` is the number of the stored state to show (the
    last). `burn_in` and `order_parameter` are as for `analyze`.
    """
    suffix = read_value("format", format, choice("png", "pdf", "svg"))
    album = Album(folder, color, frame, burn_in, order_parameter, diameter)
    result = album.result
    place = result.path / "plots" if output is None else Path(output)
    paths = {name: place / f"{name}.{'gif' if name == 'movie' else suffix}" for name in album.names(picture)}
    for path in paths.values():
        check_new_file(path, read_switch("overwrite", overwrite) or output is None)
    if output is None and not picture and isinstance(result, Sweep):
        _deal_with_outdated(result.path, paths.keys())
    for name, path in paths.items():
        if name == "movie" and isinstance(result, Run):
            save_movie(result, path, album.caption, album.look)
        else:
            save(album.figure(name), path)
    return Pictures(paths.values())
