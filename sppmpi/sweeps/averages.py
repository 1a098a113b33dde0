"""A point's entries in the table, from its raw series."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from ..analysis.series.frozen import is_frozen, without_numbers
from ..analysis.series.observables import average, first_averaged, is_drifting
from ..analysis.statistics import METHOD_VERSION, statistics
from ..storage.rows import Series
from ..storage.sweeps.point_log import METHOD, LoggedPoint
from ..studies.plan import Point
from ..studies.study import with_constants_by_name

Arrays = Mapping[str, NDArray[Any]]


def averages(row: Mapping[str, Any], series: Arrays) -> dict[str, Any]:
    last_change, last_step = row.get("last_change", 0), row["steps"]
    burn_in, is_steady = first_averaged(row["burn_in"], last_change, last_step), not is_drifting(last_change, last_step)
    if burn_in > last_step:
        return {"order": math.nan, "too_short": True, METHOD: METHOD_VERSION}
    summary = statistics(series[f"{row['alignment']}_order"], row["n"], every=row["observe_every"], burn_in=burn_in)
    summary = summary.ended_by_a_target() if "target_error" in row else summary
    means = {name: float(series[name][-len(summary.kept[0]) :].mean()) for name in ("polar_order", "nematic_order")}
    given = with_constants_by_name(row)
    means |= {name: math.nan for name in means if is_frozen([series[name]], given)}
    is_blank = math.isnan(means[f"{row['alignment']}_order"])
    results = (
        (without_numbers(summary, given) if is_blank else summary).numbers()
        | means
        | {"s_lc": 0.25 + 0.75 * means["nematic_order"], METHOD: METHOD_VERSION}
    )
    for name in (key.removesuffix("/value") for key in series if key.endswith("/value") and series[key].ndim == 1):
        steps = series[f"{name}/step"]
        results |= average([Series(steps, steps * row["dt"], series[f"{name}/value"])], summary.transient).columns(name)
    doubted = {name: True for name in results if name.endswith("_too_short")} | (
        {} if is_blank else {"too_short": True}
    )
    return results if is_steady else results | doubted


def up_to_date(point: Point, logged: LoggedPoint | None) -> LoggedPoint | None:
    """A point that an earlier release logged is averaged again, so that one table has one kind of error."""
    if not (logged and logged.shapes) or logged.results.get(METHOD) == METHOD_VERSION:
        return logged
    return logged._replace(results=logged.results | averages(point.parameters | logged.results, logged.series()))
