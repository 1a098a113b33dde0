"""A point's entries in the table, from its raw series."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.order import averaged_names, count_behind, order_statistics
from ..analysis.series.frozen import is_frozen, without_numbers
from ..analysis.series.observables import average, first_averaged, is_drifting
from ..analysis.statistics import METHOD_VERSION
from ..formulas.lookup import shown_observables, stored_observable
from ..formulas.names import OBSERVED_COUNT
from ..measurements.order import s_lc_from
from ..parameters.measurements import check_order_parameter, order_parameter_in
from ..parameters.options import Options, Parameters
from ..storage.rows import Series
from ..storage.sweeps.point_log import METHOD, LoggedPoint
from ..studies.plan import Point
from ..studies.study import with_constants_by_name

Arrays = Mapping[str, NDArray[Any]]


def _by_name(series: Arrays, row: Parameters) -> dict[str, Series]:
    """Give a point's series that are numbers, by their stored names."""
    found = {name: (series["step"], series[name]) for name in ("polar_order", "nematic_order")}
    found["s_lc"] = series["step"], s_lc_from(series["nematic_order"], len(row["box"]))
    names = (key.removesuffix("/value") for key in series if key.endswith("/value") and series[key].ndim == 1)
    found |= {name: (series[f"{name}/step"], series[f"{name}/value"]) for name in names}
    return {name: Series(steps, steps * row["dt"], values) for name, (steps, values) in found.items()}


def averages(row: Parameters, arrays: Arrays) -> Options:
    """Average a point's series. `row` has its parameters and what is known of its run."""
    last_change, last_step, series = row.get("last_change", 0), row["steps"], _by_name(arrays, row)
    burn_in, order = first_averaged(row["burn_in"], last_change, last_step), order_parameter_in(row)
    if burn_in > last_step:
        return {"order": math.nan, "too_short": True, METHOD: METHOD_VERSION}
    check_order_parameter(order, shown_observables(series))
    count = count_behind(order, [series[OBSERVED_COUNT]] if OBSERVED_COUNT in series else [], row["n"], burn_in)
    summary = order_statistics(order, [series[stored_observable(order, series)]], count, row["observe_every"], burn_in)
    summary = summary.ended_by_a_target() if "target_error" in row else summary
    first = min(np.searchsorted(arrays["step"], summary.transient), len(arrays["step"]) - 1)
    given = with_constants_by_name(row)
    means = {
        name: math.nan if is_frozen([arrays[name]], given) else float(arrays[name][first:].mean())
        for name in ("polar_order", "nematic_order")
    }
    means["s_lc"] = float(s_lc_from(np.array(means["nematic_order"]), len(row["box"])))
    is_blank = math.isnan(means.get(order, 0))
    results: Options = (without_numbers(summary, given) if is_blank else summary).numbers() | means
    results[METHOD] = METHOD_VERSION
    for name in averaged_names(series, given):
        results |= average([series[stored_observable(name, series)]], summary.transient).columns(name)
    if is_drifting(last_change, last_step):
        results |= {name: True for name in results if name.endswith("_too_short")}
        results |= {} if is_blank else {"too_short": True}
    return results


def up_to_date(point: Point, logged: LoggedPoint | None) -> LoggedPoint | None:
    """Average a point again if an earlier release logged it, so that one table has one kind of error."""
    if not (logged and logged.shapes) or logged.results.get(METHOD) == METHOD_VERSION:
        return logged
    return logged._replace(results=logged.results | averages(point.parameters | logged.results, logged.series()))
