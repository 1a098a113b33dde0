"""Reading a table of sizes and controls, from memory or from a file, by the names of its columns."""

import dataclasses
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...parallel.team import Team
from ...tables import numpy_file
from ...tables.columns import Columns, MissingColumns, Subject
from ...tables.fields import as_number, is_text_label, label_number, read_flag
from ...tables.in_memory import as_numbers, named_columns
from ...tables.rows import Rows
from ...tables.summaries import Sign, are_data, signs_in_memory
from ...tables.text_file import inspect_text, read_rows
from ...tables.text_format import detect_format
from ..series.autocorrelation import Samples
from ..statistics import QUANTITIES

# Without case or punctuation. The first of each is ours, and outranks the others.
_NAMES = {
    "size": ("size", "l", "box", "side"),
    "control": ("control", "eta", "η", "noise", "t", "temperature", "diffusion", "density", "rho", "ρ"),
    "order": ("order", "s", "m", "phi", "φ", "magnetization", "magnetisation"),
    "susceptibility": ("susceptibility", "chi", "χ"),
    "binder": ("binder", "u", "u4", "g", "bindercumulant", "binderratio"),
}
_ERROR_FORMS = ("{}error", "{}err", "error{}", "err{}", "d{}", "{}sem", "{}stderr")


def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def _varies_within(values: NDArray[np.str_], groups: NDArray[np.str_]) -> bool:
    groups = np.broadcast_to(groups if groups.shape == values.shape else "", values.shape).ravel()
    return len(set(zip(groups, values.ravel(), strict=True))) > len(set(groups))


def _named(titles: Iterable[str], *tiers: Iterable[str]) -> list[str]:
    """Find the titles that have a name of the first tier that occurs. A unit in brackets may follow the name."""
    for unit in ("$", r"[(\[].*[)\]]\s*$"):
        for names in tiers:
            if found := [title for title in titles if _plain(re.sub(unit, "", title)) in names]:
                return found
    return []


def _candidates(titles: Sequence[str]) -> dict[str, list[str]]:
    """Find the titles for each role. Only the control may have several, between which the values decide."""
    found = {role: some for role, names in _NAMES.items() if (some := _named(titles, [role], names))}
    for role, some in found.items():
        if len(some) > 1 and role != "control":
            raise InputError(f"both {some[0]} and {some[1]} could be the {role}; name one of them {role}")
    missing = [role for role in ("size", "control") if role not in found]
    if missing or len(found) == 2:
        needs = " and ".join(missing) or "order, susceptibility or binder"
        hint = "; size is the side of the box, not the number of particles" if "size" in missing else ""
        raise MissingColumns(f"scaling needs {needs}, but the table has {', '.join(titles) or 'no columns'}{hint}")
    for role in (role for role in QUANTITIES if role in found):
        title = found[role][0]
        names = (_plain(title), _plain(re.split(r"[(\[]", title)[0]), role)
        found[f"{role}_error"] = _named(titles, {form.format(name) for form in _ERROR_FORMS for name in names})
        if len(found[f"{role}_error"]) != 1:
            raise MissingColumns(f"scaling needs one column {title}_error, with the standard error of {title}")
    return found | ({"too_short": flags[:1]} if (flags := _named(titles, ["tooshort"])) else {})


def _titles(columns: Mapping[str, NDArray[np.generic]]) -> dict[str, str]:
    """Choose the title for each role."""
    found = _candidates(list(columns))
    if len(controls := found["control"]) > 1:
        # A density may differ between sizes only because n is whole.
        sizes = columns[found["size"][0]].astype(str)
        found["control"] = [title for title in controls if _varies_within(columns[title].astype(str), sizes)]
        if len(found["control"]) != 1:
            first, second, *_ = found["control"] or controls
            raise InputError(f"both {first} and {second} could be the control; name one of them control")
    return {role: some[0] for role, some in found.items()}


def _read_rival(field: str) -> float:
    return label_number(field) if (number := as_number(field)) is None else number


def _columns_in_a_file(titles: Sequence[str], units: Sequence[str]) -> Columns:
    """Choose columns under their own titles. Rivals for the control may be text, such as the kind of noise."""
    try:
        found = _candidates(titles)
    except MissingColumns as error:
        raise MissingColumns(f"is not enough: {error}") from None
    places = {title: titles.index(title) for some in found.values() for title in some}
    if twice := [title for title in places if titles.count(title) > 1]:
        raise InputError(f"the column {twice[0]} is named twice")
    readers = {title: _read_rival for title in found["control"] if len(found["control"]) > 1}
    readers |= dict.fromkeys(found.get("too_short", ()), read_flag)
    return Columns(places, {title: title for title in places}, readers=readers)


_SIZES = Subject("a size, a control, and order, susceptibility or binder", _columns_in_a_file, lambda words: True)


def _from_text(path: Path) -> Rows:
    text = inspect_text(path)
    rows, _ = read_rows(Team(), text, detect_format(path, text.head, _SIZES))
    titles = _titles(rows.values)
    for line, value in zip(rows.lines, rows.values[titles["control"]], strict=True):
        if titles["control"] in rows.columns.readers and is_text_label(value):
            raise InputError(f"{path}, line {line}: {titles['control']} is not a number")
    values = {role: rows.values[title] for role, title in titles.items()}
    return dataclasses.replace(rows, columns=Columns({}, titles), values=values)


def _from_memory(table: object, label: str) -> Rows:
    if (columns := named_columns(table)) is None:
        raise InputError("scaling needs columns with names: a DataFrame, a dict, or numpy's genfromtxt with names=True")
    titles = _titles(columns)
    if len({columns[title].shape for role, title in titles.items() if role != "too_short"}) > 1:
        raise InputError("the table's columns differ in length")
    count = columns[titles["size"]].size
    signs = signs_in_memory(table, [next(iter(columns.values()))], range(count))
    values = {}
    for role, title in titles.items():
        if (column := np.ma.ravel(columns[title])).size not in (1, count):
            raise InputError("the table's columns differ in length")
        column = np.ma.resize(column, count)
        column[signs == Sign.CERTAIN] = 0
        values[role] = as_numbers(column, f"the column {title}")
    places = {role: place for place, role in enumerate(values) if role != "too_short"}
    is_filled = np.asarray(~np.isnan([values[role] for role in places]).all(axis=0))
    rows = Rows(Team(), label, Columns(places, titles), values, np.arange(count), "row").where(is_filled)
    return rows.where(are_data(rows, signs[is_filled]))


def read_table(table: object) -> dict[str, Samples]:
    """Read a table from memory or from a file, by our names, without empty rows and summaries."""
    if not isinstance(table, str | os.PathLike):
        rows = _from_memory(table, "the table")
    elif (path := Path(table).expanduser()).is_dir():
        raise InputError(f"{path} is a folder; give a table's file, or use sppmpi.analyze for a result")
    else:
        rows = _from_memory(numpy_file.load(path), str(path)) if numpy_file.is_numpy_file(path) else _from_text(path)
    if not len(rows):
        raise InputError(f"{rows.label} has no rows")
    numbers = rows.values | {"too_short": np.nan_to_num(rows.values.get("too_short", np.zeros(len(rows))))}
    for role, values in numbers.items():
        is_wrong = ~np.isfinite(values) | ((values < 0) & role.endswith("error")) | ((values <= 0) & (role == "size"))
        if is_wrong.any():
            place = f"{rows.line_word} {rows.lines[is_wrong][0]} of {rows.label}"
            raise InputError(f"{rows.columns.names[role]} is {values[is_wrong][0]:g} in {place}")
    return numbers
