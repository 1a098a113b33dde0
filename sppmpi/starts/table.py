"""A start from a text table."""

from ..parallel.team import Team
from ..tables.layout import detect_layout
from ..tables.rows import note
from ..tables.text_file import TextFile, read_rows
from .columns import particles
from .last_frame import last_frame
from .rows import as_source
from .source import Source, Wanted


def from_table(team: Team, text: TextFile, wanted: Wanted) -> Source:
    layout = detect_layout(text.path, text.head, particles(wanted.properties))
    rows, breaks = read_rows(team, text, layout)
    source = as_source(last_frame(rows, wanted.n, breaks))
    if text.path.suffix.lower() == ".xyz" and not layout.header:
        note(team, f"{text.path} does not name its columns, so the third is read as theta, and not as z")
    return source
