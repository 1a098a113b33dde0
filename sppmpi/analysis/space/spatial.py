"""Spatial statistics of a run, from one frame at a time."""

import math

import numpy as np

from ...storage.runs.reader import Run
from ..report import SPATIAL, Report
from ..series.frame_series import LEAST_FRAMES, FrameSeries, Measure, measure_frames, since
from ..series.transient import transient_length
from . import spectra
from .bands import PROFILES, band_profile, has_band
from .fluctuations import add_fluctuation_fit, number_fluctuations


def _measure(
    run: Run, first_step: int, count: float, report: Report
) -> tuple[dict[str, Measure], dict[str, FrameSeries]]:
    field_steps, frame_steps = run.field_steps, run.frame_steps
    last, box, closed = run.fields(), run.model.box, run.model.geometry.closed
    shape, total = last.density.shape, float(last.density.mean() * math.prod(box))
    fields = since(field_steps, first_step)
    measures = {"correlation": spectra.correlations(shape, box, closed)}
    measures |= {} if all(closed) else {"band_profile": band_profile(last, box, closed)}
    if run.kind == "kinetic":
        measures["structure_factor"] = spectra.structure_of_field(shape, box, total)
        return measures, measure_frames(field_steps, fields, run.fields_in, measures)

    measures["number_fluctuations"] = number_fluctuations(shape, count, math.prod(box) / math.prod(shape), closed)
    if len(frame_steps) and len(frames := since(frame_steps, first_step)) >= min(len(fields), LEAST_FRAMES):
        exact = {"structure_factor": spectra.structure_of_particles(shape, box)}
        series = measure_frames(field_steps, fields, run.fields_in, measures)
        series |= measure_frames(frame_steps, frames, lambda indices: map(run.observed_pieces, indices), exact)
        return measures | exact, series
    measures["structure_factor"] = spectra.structure_of_field(shape, box, total, spectra.CELL_LIMIT)
    series = measure_frames(field_steps, fields, run.fields_in, measures)
    curves = series["structure_factor"].curves
    curves["value"] = spectra.restore_from_cells(curves["value"], shape, box)
    report.note("S(k) is restored from the fields, for waves of four cells or more; snapshots give shorter ones.")
    return measures, series


def add_spatial_statistics(report: Report, run: Run, first_step: int, count: float) -> None:
    """Add the tables that come from the fields. `count` is the mean number of observed particles."""
    if not len(run.field_steps):
        return
    measures, series = _measure(run, first_step, count, report)
    has_noise = run.kind != "kinetic"
    if has_noise:
        numbers = series["number_fluctuations"]
        # The density takes longer to settle than the order does.
        first_step = int(numbers.steps[transient_length(np.log1p(numbers.curves["variance"]).mean(axis=1))])
        series = {table: one.since(first_step) for table, one in series.items()}
    steps, size, _ = series["correlation"]
    report.note(f"Spatial statistics are from {len(steps) * size} frame(s), from step {steps[0]} on.", SPATIAL)
    if has_noise and "band_profile" in series and not has_band(series["band_profile"]):
        report.note("No density wave stands out from the others, so there is no band profile.", SPATIAL)
        del series["band_profile"]
    if "number_fluctuations" in report.tables:  # the run has measured them itself
        del series["number_fluctuations"]
    for table, one in series.items():
        names = PROFILES if table == "band_profile" else ()
        report.tables[table] = {measures[table].axis: measures[table].places} | one.columns(*names)
        report.subjects[table] = SPATIAL
    if "number_fluctuations" in series:
        variances = series["number_fluctuations"].curves["variance"]
        add_fluctuation_fit(report, measures["number_fluctuations"].places, [variances], count, {})
