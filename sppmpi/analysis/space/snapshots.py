"""The tables that come from the snapshots of a run, or from those of the replicas of a sweep's point."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...engine.state.units import Numbers
from ...measurements.measurement import Curve, Plot
from ...storage.runs.reader import Run
from ..measured import MeasuredRows
from ..series.frame_series import since
from ..series.transient import transient_length
from . import structure
from .coexistence import two_peaks
from .region import Configuration

MOST_PARTICLES = 1 << 22  # since a snapshot is held whole
_PARTICLES_READ, _LEAST_READ, _MOST_READ = 500_000, 32, 512  # of each run: in all its snapshots, and those themselves
_SINGLE_COUNTS = 128  # larger counts of the local density share their bins

SNAPSHOT_PICTURES = (
    Plot("pair_correlation", "distance", "distance r", {"pair correlation g(r)": [Curve("value")]}, False),
    Plot("local_density", "local_density", "local density ρ", {"probability density": [Curve("value")]}, False),
)


def _configurations(run: Run, indices: Sequence[int]) -> Iterator[Configuration]:
    for index in indices:
        position, heading = map(np.concatenate, zip(*(one[:2] for one in run.observed_pieces(index)), strict=True))
        if state := Configuration.of(position, heading, run.model.geometry, run.is_open):
            yield state


@dataclasses.dataclass
class _Tables:
    """The bins, which the `last` configuration sets, and the averaging of what each configuration gives in them."""

    rows: MeasuredRows
    last: Configuration

    def __post_init__(self) -> None:
        self.edges, self.cell = structure.shell_edges(self.last), structure.window_cells(self.last)
        self.length = structure.smoothing_length(self.last)

    def measure(self, run: Run) -> dict[str, Numbers]:
        """Measure a run's snapshots after its transient. Each array has a row for each."""
        late = since(run.frame_steps, self.rows.first_step)
        most = int(np.clip(_PARTICLES_READ // run.model.n, _LEAST_READ, _MOST_READ))
        states = _configurations(run, chosen := late[:: -max(len(late) // most, 1)][::-1])
        found = [self._of(state) for state in states if bool(state.hull) == bool(self.last.hull)]
        if len(found) < len(chosen):
            left_out = "are no compact group" if self.last.hull else "are a compact group, or too few"
            self.rows.note(f"g(r), ψ₆, defects and the local density leave out the frames whose particles {left_out}.")
        if not found:
            return {}
        # The density takes longer to settle than the order does.
        spreads = [np.log1p(one["counts"] @ np.arange(len(one["counts"])) ** 2) for one in found]
        found = found[transient_length(np.array(spreads)) :]
        return {name: _filled_up([one[name] for one in found]) for name in found[0]}

    def _of(self, state: Configuration) -> dict[str, Numbers]:
        found = {"pairs": structure.pair_correlation(state, self.edges)}
        found["counts"] = structure.window_counts(state, self.cell)
        if self.rows.model.dimension == 2:
            found["hexatic"] = structure.hexatic_order(state)
            found["defects"] = structure.defect_counts(state, self.rows.model.harmonic, self.length)
        return found

    def _add(self, table: str, place: Mapping[str, float], columns: Mapping[str, list[Numbers]]) -> None:
        if taken := self.rows.label.keys() & {*place, *columns, *(f"{name}_error" for name in columns)}:
            self.rows.report.note(f"There is no table {table}, since its column {min(taken)} is also a varied name.")
        else:
            self.rows.add_row(table, place, columns)

    def add(self, replicas: list[dict[str, Numbers]]) -> None:
        def column(name: str, k: int) -> list[Numbers]:
            return [one[name][:, k] for one in replicas]

        for k, distance in enumerate((self.edges[1:] + self.edges[:-1]).tolist()):
            self._add("pair_correlation", {"distance": distance / 2}, {"value": column("pairs", k)})
        self._add_local_density([one["counts"][one["counts"].any(axis=1)] for one in replicas if one["counts"].any()])
        if "hexatic" in replicas[0]:
            self._add("hexatic", {}, {"value": column("hexatic", 0), "local": column("hexatic", 1)})
            for k, sign in enumerate((1, -1)):
                place = {"charge": sign / self.rows.model.harmonic, "smoothing_length": self.length}
                self._add("defects", place, {"count": column("defects", k)})

    def _add_local_density(self, shares: list[Numbers]) -> None:
        if not shares:
            return
        volume, edges, length = structure.window_volume(self.cell), [0], max(one.shape[1] for one in shares)
        while edges[-1] < length:
            edges.append(edges[-1] + (1 if edges[-1] < _SINGLE_COUNTS else edges[-1] // 16))
        shares = [np.pad(one, ((0, 0), (0, edges[-1] - one.shape[1]))) for one in shares]
        for start, stop in itertools.pairwise(edges):
            values = [one[:, start:stop].mean(axis=1) * volume for one in shares]
            self._add("local_density", {"local_density": (start + stop - 1) / 2 / volume}, {"value": values})
        if peaks := two_peaks(shares):
            self._add("coexistence", {}, {phase: [one / volume for one in tops] for phase, tops in peaks.items()})


def _filled_up(rows: Sequence[Numbers]) -> Numbers:
    length = max(map(len, rows))
    return np.array([np.pad(row, (0, length - len(row))) for row in rows])


def add_snapshot_tables(rows: MeasuredRows, runs: Sequence[Run]) -> None:
    if not (runs := [run for run in runs if len(run.frame_steps)]):
        return
    if rows.model.n > MOST_PARTICLES:
        rows.note(f"there are more than {MOST_PARTICLES} particles, so g(r) and the local density are left out.")
    elif last := next(_configurations(runs[0], range(len(runs[0].frame_steps))[:-_LEAST_READ:-1]), None):
        tables = _Tables(rows, last)
        if replicas := [found for found in map(tables.measure, runs) if found]:
            tables.add(replicas)
        if last.hull and not runs[0].is_open:
            rows.note("the particles form a compact group, so g(r) and the local density are those inside its hull.")
