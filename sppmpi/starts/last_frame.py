"""The tests that tell whether a table holds several frames, and which rows are the last one."""

import collections
import itertools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..storage.checksum import checksum
from ..tables.fields import is_text_label
from ..tables.rows import Rows
from ..tables.text_file import Breaks


class _Frames(NamedTuple):
    """A guess at the frames in a table."""

    last: NDArray[np.bool_]  # marks the rows of the last frame
    evidence: str  # what shows the frames, for messages
    sizes: Sequence[int]  # those that occur, with the last frame's at the end; none if the frames cannot be parted
    is_certain: bool = True
    is_timed: bool = False  # then the rows cannot all be one state
    is_counted: bool = False  # the file says how large the last frame is


def last_frame(rows: Rows, n: int | None, breaks: Breaks) -> Rows:
    """Keep the last frame. Where the table is ambiguous, the user's `n` decides."""
    total, frames = rows.count(), None
    if total > 1:
        frames = _by_time(rows, total) or _by_blocks(rows, total, breaks.titles, "title lines between its rows")
        frames = frames or _by_ids(rows, total) or _by_gaps(rows, total, breaks.gaps, n)
    if total and breaks.numbers:
        size = frames.sizes[-1] if frames and frames.sizes else total
        is_counted = _check_counts(rows, total, breaks.numbers, n, size)
        frames = frames and frames._replace(is_counted=is_counted)
    if frames is None or (n == total and not (len(set(frames.sizes)) == 1 and frames.is_timed)):
        return rows
    if frames.sizes:
        size, smallest, largest = frames.sizes[-1], min(frames.sizes), max(frames.sizes)
        is_whole = size == largest or frames.is_counted
        if n == size or (frames.is_certain and is_whole):
            held = f"{total // size} frames of {size}" if smallest == largest else f"frames of {smallest} to {largest}"
            which = f", which has {size}" if smallest < largest else ""
            rows.team.warn(f"{rows.label} holds {held} particles; the start is the last one{which}")
            return rows.where(frames.last)
    if not frames.sizes:
        problem = "but they do not part it into frames of equal size; add a column frame, or remove what is cut short"
    elif is_whole:
        count = total // size if smallest == largest else "several"
        problem = f"so it may hold {count} frames; for the last one, give n = {size}"
    else:
        problem = (
            f"and its last frame has only {size} of up to {largest} particles, so it may be cut short; remove that "
            f"frame, or if it is whole, give n = {size}"
        )
    raise InputError(
        f"{rows.label} has {frames.evidence}, {problem}. If each row is another particle, give n = {total}"
    )


def _check_counts(rows: Rows, total: int, numbers: Sequence[tuple[int, float]], n: int | None, size: int) -> bool:
    """Tell whether the numbers above the frames count their rows or are times. Refuse a count that is not met."""
    above = {row: [number for _, number in some] for row, some in itertools.groupby(numbers, operator.itemgetter(0))}
    if stray := above.pop(total, None):
        message = f"{rows.label} ends with the number {stray[0]:g} and no rows below it, so it may be cut short"
        if size not in (n, stray[0]):
            raise InputError(f"{message}; remove that line")
        rows.team.warn(message)
    *earlier, last = np.diff([*above, total]).tolist() or [size]
    # A frame may have both a count and a time, in either order.
    for *before, count in zip(*above.values(), strict=False):
        is_plausible = before == earlier or count in before[-1:] if earlier else count >= last - 1 or count == size
        if is_plausible and count > 0 and count.is_integer():
            if count not in (last, size) and n not in (last, size):
                cause = "it may be cut short" if count > last else "a comment or a summary may stand among them"
                raise InputError(
                    f"{rows.label} has the count {count:.0f}, but has {last} particles below it, so {cause}. If that "
                    f"number is no count, give n = {last}"
                )
            return count == size
    if len(above) == 1 and n != size:
        rows.team.warn(f"the number {numbers[0][1]:g} above the rows of {rows.label} is taken as a time, not a count")
    return False


def _by_time(rows: Rows, total: int) -> _Frames | None:
    earliest, latest = rows.extremes("time") if "time" in rows.values else (0, 0)
    if earliest == latest:
        return None
    if is_text_label(latest):
        earliest, latest = rows.value_at("time", 0), rows.value_at("time", total - 1)
    times, name = rows.values["time"], rows.columns.names["time"]
    evidence, last = f"several values of {name}", times == latest
    ids_repeat = _by_ids(rows, total) is not None
    # Each particle may have a time of its own, and those are too many to gather.
    if not ids_repeat and rows.count(last | (times == earliest)) == 2:
        return _Frames(last, evidence, [1], is_certain=False)
    own = collections.Counter(dict(zip(*(part.tolist() for part in np.unique(times, return_counts=True)), strict=True)))
    counts = rows.team.merged(own, operator.add)
    sizes = [*set(counts.values()), counts[latest]] if earliest != latest else []
    is_timed = max(counts.values()) > 1 and (name != "t" or ids_repeat)  # t may also be a type
    is_certain = max(counts.values()) > 1 and (len(set(sizes)) == 1 or ids_repeat or name not in ("t", "time"))
    return _Frames(last, evidence, sizes, is_certain, is_timed)


def _by_blocks(rows: Rows, total: int, breaks: Sequence[int], evidence: str) -> _Frames | None:
    sizes = np.diff(np.unique([0, *breaks, total])).tolist()
    return _Frames(rows.numbers() >= total - sizes[-1], evidence, sizes) if len(sizes) > 1 else None


def _by_gaps(rows: Rows, total: int, gaps: Sequence[int], n: int | None) -> _Frames | None:
    """Find frames between empty lines. Stray ones, and one after every row, do not count."""
    if (frames := _by_blocks(rows, total, gaps, "blocks of rows between empty lines or comments")) is None:
        return None
    *whole, last = frames.sizes
    is_plausible = len(set(whole)) == 1 and whole[0] > 1 and (last == whole[0] or (len(whole) > 1 and last < whole[0]))
    if is_plausible or n == last:
        return frames._replace(is_certain=False)
    is_similar = 2 * min(whole) >= max(frames.sizes) and min(whole) > 1 and (len(whole) > 1 or last < whole[0])
    if is_similar and n is None and not {"id", "time"} & rows.values.keys():
        rows.team.warn(f"{rows.label} has {frames.evidence}, read as one state; if they are frames, give n = {last}")
    return None


def _by_ids(rows: Rows, total: int) -> _Frames | None:
    if "id" not in rows.values:
        return None
    ids, numbers = rows.values["id"], rows.numbers()
    repeats, repeats_of_last = (rows.count(ids == rows.value_at("id", row)) for row in (0, total - 1))
    most = max(repeats, repeats_of_last) if "time" in rows.values else repeats
    if most in (1, total):  # one id for all is a type, or a placeholder
        return None
    first, last = numbers < total // repeats, numbers >= total - total // repeats
    opening, closing = (checksum(rows.team, [ids[frame].view(np.int64)[:, None]]) for frame in (first, last))
    is_regular = repeats > 1 and not total % repeats and opening == closing
    is_certain = rows.columns.names["id"] != "tag"  # a tag may be a species
    return _Frames(last, "ids that repeat", [total // repeats] if is_regular else [], is_certain)
