import numpy as np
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


@pytest.mark.parametrize(
    ("memory", "length", "replicas"), [(0, 500, 1), (0.8, 2000, 1), (0.95, 6000, 1), (0.9, 1000, 4)]
)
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
