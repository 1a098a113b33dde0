"""A point's entries in the table, from its raw series."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.series.frozen import is_frozen, without_numbers
from ..analysis.series.observables import average, first_averaged, is_drifting
from ..analysis.statistics import METHOD_VERSION, statistics
from ..measurements.order import s_lc_from
from ..parameters.options import Options, Parameters
from ..storage.rows import Series
from ..storage.sweeps.point_log import METHOD, LoggedPoint
from ..studies.plan import Point
from ..studies.study import with_constants_by_name

Arrays = Mapping[str, NDArray[Any]]


def averages(row: Parameters, series: Arrays) -> Options:
    """Average a point's series. `row` has its parameters and what is known of its run."""
    last_change, last_step = row.get("last_change", 0), row["steps"]
    burn_in, order = first_averaged(row["burn_in"], last_change, last_step), f"{row['alignment']}_order"
    if burn_in > last_step:
        return {"order": math.nan, "too_short": True, METHOD: METHOD_VERSION}
    summary = statistics(series[order], row["n"], every=row["observe_every"], burn_in=burn_in)
    summary = summary.ended_by_a_target() if "target_error" in row else summary
    means = {name: float(series[name][-len(summary.kept[0]) :].mean()) for name in ("polar_order", "nematic_order")}
    given = with_constants_by_name(row)
    means |= {name: math.nan for name in means if is_frozen([series[name]], given)}
    is_blank = math.isnan(means[order])
    results: Options = (without_numbers(summary, given) if is_blank else summary).numbers() | means
    results |= {"s_lc": float(s_lc_from(np.array(means["nematic_order"]), len(row["box"]))), METHOD: METHOD_VERSION}
    for name in (key.removesuffix("/value") for key in series if key.endswith("/value") and series[key].ndim == 1):
        steps = series[f"{name}/step"]
        results |= average([Series(steps, steps * row["dt"], series[f"{name}/value"])], summary.transient).columns(name)
    if is_drifting(last_change, last_step):
        results |= {name: True for name in results if name.endswith("_too_short")}
        results |= {} if is_blank else {"too_short": True}
    return results


def up_to_date(point: Point, logged: LoggedPoint | None) -> LoggedPoint | None:
    """Average a point again if an earlier release logged it, so that one table has one kind of error."""
    if not (logged and logged.shapes) or logged.results.get(METHOD) == METHOD_VERSION:
        return logged
    return logged._replace(results=logged.results | averages(point.parameters | logged.results, logged.series()))
