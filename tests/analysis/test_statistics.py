import io

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sppmpi import InputError, Simulation, statistics

MEAN, SPREAD = 0.5, 0.1
SECOND, FOURTH = MEAN**2 + SPREAD**2, MEAN**4 + 6 * MEAN**2 * SPREAD**2 + 3 * SPREAD**4
TRUTH = {"order": MEAN, "susceptibility": 100 * SPREAD**2, "binder": 1 - FOURTH / (3 * SECOND**2)}


def ar1(random, memory, length):
    noise = random.normal(size=length) * np.sqrt(1 - memory**2)
    noise[0] = random.normal()
    return MEAN + SPREAD * lfilter([1], [1, -memory], noise)


@pytest.mark.parametrize(("memory", "length", "replicas"), [(0.8, 2000, 1)])
@pytest.mark.slow
def test_68_percent_intervals_cover_the_truth(memory, length, replicas):
    random = np.random.default_rng(1)
    results = [statistics([ar1(random, memory, length) for _ in range(replicas)], 100) for _ in range(600)]
    for name, truth in TRUTH.items():
        coverage = np.mean(
            [abs(getattr(result, name) - truth) < getattr(result, f"{name}_error") for result in results]
        )
        print(name, coverage)
        assert 0.60 <= coverage <= 0.76
    time = np.mean([result.autocorrelation_time for result in results])
    assert time == pytest.approx((1 + memory) / (1 - memory) / 2, rel=0.1)
    assert np.mean([result.too_short for result in results]) < 0.05


def test_a_transient_is_found_and_dropped():
    series = ar1(np.random.default_rng(2), 0.8, 5000) - 2 * np.exp(-np.arange(5000) / 150)
    result = statistics(series, every=10)
    assert (
        3000 < result.transient < 12000 and abs(result.order - MEAN) < 3 * result.order_error and not result.too_short
    )


@pytest.mark.parametrize(
    "series",
    [
        np.linspace(0, 1, 5000) + ar1(np.random.default_rng(3), 0, 5000),
        [0.5],
        [0.5, 0.6, 0.4],
    ],
    ids=["drifting", "one", "three"],
)
def test_a_series_that_cannot_be_trusted_is_flagged(series):
    assert statistics(series).too_short


def test_series_of_a_few_autocorrelation_times_are_flagged():
    random = np.random.default_rng(3)
    assert np.mean([statistics(ar1(random, 0.99, 500)).too_short for _ in range(300)]) > 0.98


def test_replicas_that_disagree_widen_the_error():
    random = np.random.default_rng(4)
    result = statistics([ar1(random, 0.5, 2000) + offset for offset in (-0.2, 0.2, -0.2, 0.2)])
    assert result.order_error > 0.08 and result.too_short


@pytest.mark.parametrize(
    "arguments",
    [{"series": []}, {"series": [1, np.nan]}, {"series": 3}, {"every": 0}, {"burn_in": -5}, {"burn_in": 50}],
    ids=str,
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(InputError):
        statistics(**{"series": np.ones(50)} | arguments)


def test_a_stored_series_stands_for_its_values():
    series = Simulation(n=50, box=5, eta=1, seed=1, observe_every=1).run(99).series("polar_order")
    assert (
        statistics(series).order == statistics(series.value).order == pytest.approx(statistics([series, series]).order)
    )


def test_the_binder_cumulant_has_its_limits():
    disorder = np.hypot(*np.random.default_rng(5).normal(size=(2, 50000)))
    assert statistics(disorder).binder == pytest.approx(1 / 3, abs=0.015)
    assert statistics(np.ones(100)).binder == pytest.approx(2 / 3)


def coverage(results, name, truth):
    trusted = [result for result in results if not result.too_short]
    assert len(trusted) > 0.7 * len(results)
    return np.mean([abs(getattr(result, name) - truth) < getattr(result, f"{name}_error") for result in trusted])


@pytest.mark.parametrize(("share", "memory"), [(0.02, 0.99)])
@pytest.mark.slow
def test_errors_hold_with_a_weak_slow_mode(share, memory, count=150):
    def series():
        fast, slow = (ar1(random, one, 20000) - MEAN for one in (0, memory))
        return MEAN + np.sqrt(1 - share) * fast + np.sqrt(share) * slow

    random = np.random.default_rng(6)
    assert 0.60 <= coverage([statistics(series()) for _ in range(count)], "order", MEAN) <= 0.76


def two_states(random, low_stay, high_stay, length):
    states, low = [], random.random() < low_stay / (low_stay + high_stay)
    while len(states) < length:
        states += [low] * random.geometric(1 / (low_stay if low else high_stay))
        low = not low
    return np.where(states[:length], 0.1, 0.7) + 0.3 * (ar1(random, 0.8, length) - MEAN)


@pytest.mark.parametrize(("low_stay", "high_stay"), [(100, 1900)])
@pytest.mark.slow
def test_errors_hold_with_two_states(low_stay, high_stay, count=150):
    random, low = np.random.default_rng(7), low_stay / (low_stay + high_stay)
    results = [statistics(two_states(random, low_stay, high_stay, 20000)) for _ in range(count)]
    assert 0.60 <= coverage(results, "order", 0.7 - 0.6 * low) <= 0.76
    assert 0.60 <= coverage(results, "susceptibility", 0.36 * low * (1 - low) + 0.03**2) <= 0.76


@pytest.mark.parametrize(
    "make", [lambda r: ar1(r, 0, 300), lambda r: ar1(r, 0.95, 3000), lambda r: two_states(r, 100, 1900, 6000)]
)
@pytest.mark.slow
def test_a_steady_series_is_not_cut(make):
    random = np.random.default_rng(8)
    assert np.mean([statistics(make(random)).transient > 0 for _ in range(300)]) < 0.03


def test_a_single_rare_event_is_kept_but_not_trusted():
    series = ar1(np.random.default_rng(9), 0, 6000)
    series[1000:1020] -= 5
    result = statistics(series)
    assert result.too_short and result.transient == 0


def test_a_start_is_cut_but_not_a_later_dip():
    series = ar1(np.random.default_rng(9), 0.5, 6000) + 3 * np.exp(-np.arange(6000) / 10)
    series[1500:1600] -= 1
    assert 40 < statistics(series).transient < 300


@pytest.mark.parametrize("memory", [0.7])
def test_errors_agree_with_pyerrors(memory):
    import without_odr  # noqa: F401, I001
    import pyerrors

    random, ratios = np.random.default_rng(10), []
    for _ in range(20):
        series = ar1(random, memory, 30000)
        first, second, fourth = (pyerrors.Obs([series**power], ["run"]) for power in (1, 2, 4))
        theirs, ours = (first, second - first**2, 1 - fourth / (3 * second**2)), statistics(series)
        for one in theirs:
            one.gamma_method()
        ratios.append([getattr(ours, f"{name}_error") / one.dvalue for name, one in zip(TRUTH, theirs, strict=True)])
    np.testing.assert_allclose(np.median(ratios, axis=0), 1, atol=0.04)


@pytest.mark.slow
def test_the_correlation_between_the_errors_is_that_between_many_series():
    random = np.random.default_rng(11)
    results = [statistics(np.hypot(*(ar1(random, 0.7, 3000) - 0.4 for _ in range(2)))) for _ in range(400)]
    between = np.corrcoef([[getattr(result, name) for result in results] for name in TRUTH])
    assert abs(between - np.eye(3)).max() > 0.4
    np.testing.assert_allclose(np.mean([result.correlation for result in results], axis=0), between, atol=0.12)


ORDER, STEPS = ar1(np.random.default_rng(12), 0.9, 1500), 10 * np.arange(1500)
CSV = "Step,time,S\n" + "".join(f"{step},{step / 2},{value:.17g}\n" for step, value in zip(STEPS, ORDER, strict=True))
WITH_STEPS = {
    "two columns": np.c_[STEPS, ORDER],
    "unpacked": np.array([STEPS, ORDER]),
    "rows": np.c_[STEPS, ORDER].tolist(),
    "read_csv": pd.read_csv(io.StringIO(CSV)),
    "indexed": pd.read_csv(io.StringIO(CSV), index_col="Step").S,
    "genfromtxt": np.genfromtxt(io.StringIO(CSV), delimiter=",", names=True),
    "dict": {"step": STEPS, "order": list(ORDER)},
}
WITHOUT_STEPS = {
    "column": ORDER[:, None],
    "row": ORDER[None],
    "sliced": pd.Series(np.r_[np.zeros(500), ORDER])[500:],
    "list of sliced": [pd.Series(ORDER, index=STEPS[::-1] + 3)],
    "one column": pd.DataFrame(ORDER),
    "text": ORDER.astype(str),
}


@pytest.mark.parametrize("form", WITH_STEPS | WITHOUT_STEPS)
def test_series_as_they_are_loaded(form):
    result = (
        statistics(WITH_STEPS[form], burn_in=995)
        if form in WITH_STEPS
        else statistics(WITHOUT_STEPS[form], every=10, burn_in=995)
    )
    assert result.numbers() == pytest.approx(statistics(ORDER, every=10, burn_in=995).numbers())
    assert result.transient == 1000


def test_a_sliced_table_keeps_its_own_steps():
    assert (
        statistics(WITH_STEPS["read_csv"][100:]).transient
        == statistics(WITH_STEPS["read_csv"][50:], burn_in=1000).transient
        == 1000
    )


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        (np.c_[STEPS, ORDER, ORDER], "several columns"),
        (np.array([STEPS, ORDER, ORDER]), "several columns"),
        (np.c_[ORDER, ORDER].tolist(), "several columns"),
        (pd.DataFrame({"polar": ORDER, "nematic": ORDER}), "columns polar, nematic"),
        (pd.concat([WITH_STEPS["read_csv"]] * 2), "not evenly spaced"),
        (np.genfromtxt(io.StringIO("S\n1\n2\n")), "sample 0 is nan"),
        (pd.Series(["0,5", "0,6"]), "decimal commas"),
        (ORDER * 1j, "real numbers"),
        ([ORDER, 3], "mixes"),
        (WITH_STEPS["dict"], "own steps are 10 apart"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_an_ambiguous_series_is_refused_with_the_cause(series, cause):
    with pytest.raises(InputError, match=cause):
        statistics(series, every=5)


def test_a_stored_series_knows_its_steps():
    series = Simulation(n=50, box=5, eta=3, seed=1, observe_every=5).run(1003).series("polar_order")
    assert statistics(series, burn_in=100).numbers() == statistics(series.value, every=5, burn_in=100).numbers()


def test_a_clock_is_never_averaged_as_a_replica():
    order, steps = ar1(np.random.default_rng(1), 0.5, 500), 10.0 * np.arange(500)
    for pair in ((steps, order), np.array([order, steps])):
        assert statistics(pair).numbers() == statistics(order, every=10).numbers()
    for faulty in (
        np.array([steps % 2500, order]),
        np.array([np.round(steps / 3000, 3), order]),
        [steps, order, order],
    ):
        with pytest.raises(InputError, match="evenly spaced|clock"):
            statistics(faulty)
