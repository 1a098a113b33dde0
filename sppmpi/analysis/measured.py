"""The averaging of what a run measured as it went. Each measurement says which tables it makes of its rows."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..engine.state.units import Integers
from ..formulas.names import OBSERVED_COUNT
from ..measurements.registry import BY_INTERVAL
from ..model import Model
from ..storage.rows import Series
from .order import mean_count
from .report import Label, Report
from .series.autocorrelation import Samples
from .series.frame_series import uncertainty_over_frames
from .series.transient import transient_length
from .space.fluctuations import add_fluctuation_fit


@dataclasses.dataclass
class MeasuredRows:
    """The `Averages` that a measurement is given, for a run or for the replicas of a sweep's point."""

    report: Report
    model: Model
    read: Callable[[str], list[Series]]
    first_step: int
    is_steady: bool
    label: Label

    @functools.cached_property
    def count(self) -> float:
        return mean_count(self.read(OBSERVED_COUNT), self.model.n, self.first_step)

    def add_tables(self, intervals: Mapping[str, int]) -> None:
        """Add the tables of the measurements that have these intervals."""
        self.read = functools.cache(self.read)
        for measurement in (BY_INTERVAL[name](self.model, every) for name, every in intervals.items() if every > 0):
            if self.settled(measurement.names[0]):
                measurement.tabulate(self)
            else:
                self.note(f"{measurement.interval} left no measurement after the transient; take more steps.")

    def note(self, text: str) -> None:
        self.report.note(f"{'At some points' if self.label else 'In this run'} {text}")

    def series(self, name: str) -> list[tuple[Integers, Samples]]:
        return [(one.step, one.value) for one in self.read(name) if len(one.step)]

    def settled(self, name: str, signals: Sequence[Samples] = ()) -> list[Samples]:
        late = [values[steps >= self.first_step] for steps, values in self.series(name) if steps[-1] >= self.first_step]
        return [one[transient_length(signal) :] for one, signal in zip(late, signals, strict=True)] if signals else late

    def add_row(
        self, table: str, place: Label, columns: Mapping[str, Sequence[Samples]], settled: bool | None = None
    ) -> None:
        cells, is_trusted = dict[str, object](), self.is_steady and settled is not False
        for name, values in columns.items():
            replicas = [one[np.isfinite(one)] for one in values]
            if not any(map(len, replicas)):
                return
            error, _, too_short = uncertainty_over_frames(*replicas)
            cells |= {name: float(np.concatenate(replicas).mean()), f"{name}_error": error}
            is_trusted &= not too_short
        cells |= {"too_short": not is_trusted} | ({} if settled is None else {"settled": settled})
        self.report.add_row(table, **self.label, **place, **cells)

    def add_number_fluctuations(self, counts: Samples, variances: list[Samples]) -> None:
        for k, count in enumerate(counts.tolist()):
            self.add_row("number_fluctuations", {"mean_count": count}, {"variance": [one[:, k] for one in variances]})
        add_fluctuation_fit(self.report, counts, variances, self.count, self.label, self.is_steady)
