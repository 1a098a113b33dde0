"""What a measurement's `tabulate` and `pictures` can rely on."""

import numpy as np
import pytest

from sppmpi.analysis.measured import MeasuredRows
from sppmpi.analysis.report import Report
from sppmpi.measurements.measurement import Curve, Plot
from sppmpi.model import Model
from sppmpi.plots import measured


def test_gaps_are_left_out_and_negative_places_are_drawn():
    averages = MeasuredRows(report := Report(), Model(1, (4, 4)), lambda name: [], 0, True, {})
    values = np.random.default_rng(0).normal(3, 1, 50)
    for place, column in ((-2.0, np.append(values, np.nan)), (0.0, np.full(9, np.nan)), (2.0, values)):
        averages.add_row("strips", {"place": place}, {"value": [column]})
    assert report.tables["strips"]["place"] == [-2, 2]
    assert report.tables["strips"]["value"] == pytest.approx([values.mean()] * 2)
    plot = Plot("strips", "place", "y", {"value": [Curve("value")]}, is_logarithmic=False)
    assert measured._measured(plot, report, ()).axes[0].get_xlim()[0] < -2
