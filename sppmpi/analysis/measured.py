"""Averages of what a run measured as it went: displacements, clusters, correlations and spectra."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..observers.grids import block_shares, whole_rings
from ..parameters.measurements import STORED, cluster_bins, correlation_cells
from ..storage.rows import Series
from .report import Report
from .series.autocorrelation import Samples
from .series.frame_series import uncertainty_over_frames
from .series.transient import transient_length
from .space.fluctuations import fluctuation_fit, unsettled_frames

DIRECTIONS = ("along", "across")


@dataclasses.dataclass
class Measurements:
    """Of a run, or of the replicas of a sweep's point."""

    report: Report
    parameters: Mapping[str, Any]
    read: Callable[[str], list[Series]]  # a sweep fills smaller arrays up with NaN
    first_step: int
    is_steady: bool
    label: Mapping[str, Any]

    def __post_init__(self) -> None:
        self.read = functools.cache(self.read)

    @property
    def _where(self) -> str:
        return "At some points" if self.label else "In this run"

    def add_tables(self) -> None:
        adders = {
            "msd_every": self._displacements,
            "cluster_every": self._clusters,
            "correlation_every": self._in_space,
        }
        for interval, add in adders.items():
            if not self.parameters.get(interval, 0) > 0:
                continue
            if any(len(one.step) and one.step[-1] >= self.first_step for one in self.read(STORED[interval][0])):
                add()
            else:
                self.report.note(f"{self._where} {interval} left no measurement after the transient; take more steps.")

    def _add_row(
        self, table: str, place: Mapping[str, Any], trusted: bool = True, **replicas: Sequence[Samples]
    ) -> None:
        columns: dict[str, Any] = {}
        for name, values in replicas.items():
            error, _, too_short = uncertainty_over_frames(*values)
            columns |= {name: float(np.concatenate(values).mean()), f"{name}_error": error}
            trusted &= not too_short
        self.report.add_row(table, **self.label, **place, **columns, too_short=not (trusted and self.is_steady))

    def _late(self, name: str) -> list[Samples]:
        return [
            one.value[one.step >= self.first_step] for one in self.read(name) if np.any(one.step >= self.first_step)
        ]

    def _displacements(self) -> None:
        series = [one for one in self.read("displacements") if len(one.step)]
        replicas = [one.value[one.step - one.value[:, 0] >= self.first_step] for one in series]
        if not (is_settled := any(map(len, replicas))):
            self.report.note(
                f"{self._where} msd_every left no origin after the transient, so the displacements include it; "
                "take more steps, or start anew with a smaller msd_every."
            )
            replicas = [one.value for one in series]
        for lag in np.unique(np.concatenate(replicas)[:, 0]).tolist():
            columns = {
                name: [one[one[:, 0] == lag, k] for one in replicas] for k, name in enumerate(("value", *DIRECTIONS), 1)
            }
            self._add_row("msd", {"time": lag * self.parameters["dt"]}, is_settled, **columns)
            self.report.add_row("msd", settled=is_settled)

    def _clusters(self) -> None:
        n, cuts = self.parameters["n"], [transient_length(np.log(one)) for one in self._late("mean_cluster_size")]
        replicas = [one[cut:] for one, cut in zip(self._late("cluster_counts"), cuts, strict=True)]
        bins = cluster_bins(n).tolist()
        for k, (first, stop) in enumerate(zip(bins, bins[1:], strict=False)):
            size, counts = (first + stop - 1) / 2, [one[:, k] / (stop - first) for one in replicas]
            if any(map(np.any, counts)):
                shares = [one * size / n for one in counts]
                self._add_row("clusters", {"cluster_size": size}, count=counts, probability=shares)

    def _in_space(self) -> None:
        box, n = self.parameters["box"], self.parameters["n"]
        shape = correlation_cells(box, self.parameters["radius"])[::-1]
        counts = n * block_shares(shape)
        cuts = [unsettled_frames(one[:, : len(counts)]) for one in self._late("count_variance")]

        def settled(name: str) -> list[Samples]:
            return [one[cut:] for one, cut in zip(self._late(name), cuts, strict=True)]

        correlations = settled("velocity_correlation")
        for k, distance in enumerate(whole_rings(shape, box)[0].tolist()):
            with_pairs = [one[np.isfinite(one[:, k]), k] for one in correlations]
            if any(map(len, with_pairs)):
                self._add_row("velocity_correlation", {"distance": distance}, value=with_pairs)
        self._spectra(*map(settled, ("waves", "density_spectrum", "velocity_spectrum")))
        variances = [one[:, : len(counts)] for one in settled("count_variance")]
        for k, count in enumerate(counts.tolist()):
            self._add_row("number_fluctuations", {"mean_count": count}, variance=[one[:, k] for one in variances])
        if isinstance(fit := fluctuation_fit(counts, variances, n), str):
            self.report.note(f"No fluctuation exponent{' at some points' * bool(self.label)}: {fit}.")
        else:
            self.report.add_row(
                "fluctuation_fit", **self.label, **fit | {"too_short": fit["too_short"] or not self.is_steady}
            )

    def _spectra(self, waves: list[Samples], density: list[Samples], velocity: list[Samples]) -> None:
        lengths = np.linalg.norm(np.concatenate(waves), axis=-1).mean(axis=0)
        for (side, k), length in np.ndenumerate(lengths):
            if math.isfinite(length):
                self._add_row(
                    "spectra",
                    {"direction": DIRECTIONS[side], "wave_number": float(length)},
                    density_spectrum=[one[:, side, k] for one in density],
                    velocity_spectrum=[one[:, side, k] for one in velocity],
                )
