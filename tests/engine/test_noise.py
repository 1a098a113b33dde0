import numpy as np
import pytest
from scipy import stats
from support import wrapped

from sppmpi import Simulation
from sppmpi.engine.maths import philox

N = 40000
LONE = np.column_stack([np.stack(np.meshgrid(*[np.arange(200) * 3.0] * 2), -1).reshape(-1, 2), np.zeros(N)])


def kicks(seed=1, step=0, **model):
    """The turns of particles that have no neighbours."""
    simulation = Simulation(init=LONE, box=600, speed=0, seed=seed, **(model or {"eta": 2}))
    simulation.step = step
    return wrapped(simulation.run(1).headings)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # the known answers of Random123
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_known_answers(counter, key, expected):
    ids = np.array([counter[0] | (counter[1] & 0xFFFFFF) << 32])
    words = philox.draw(key[0] | key[1] << 32, counter[1] >> 24, ids, counter[2] | counter[3] << 32)
    assert tuple(words[:, 0]) == expected


def assert_mean(samples, expected):
    assert abs(samples.mean() - expected) < 4 * samples.std() / np.sqrt(len(samples))


@pytest.mark.parametrize("eta", [0.5, 2, 5, 2 * np.pi])
def test_angular_noise_is_uniform(eta):
    turns = kicks(eta=eta)
    assert_mean(np.cos(turns), np.sin(eta / 2) / (eta / 2))
    assert stats.kstest(turns, stats.uniform(-eta / 2, eta).cdf).pvalue > 1e-3


@pytest.mark.parametrize("diffusion", [0.1, 3, 200])
def test_continuous_noise_decorrelates_as_it_should(diffusion):
    assert_mean(np.cos(kicks(dynamics="continuous", gamma=1, diffusion=diffusion)), np.exp(-diffusion * 0.01))


def test_continuous_noise_is_normal():
    turns = np.concatenate([kicks(seed, dynamics="continuous", gamma=1, diffusion=0.5) for seed in range(10)]) / 0.1
    assert stats.kstest(turns, "norm").pvalue > 1e-3
    assert_mean(turns**4, 3)


def test_vectorial_noise_adds_a_random_unit_vector():
    expected = np.angle(1 + 0.6 * np.exp(2j * np.pi * np.arange(10**5) / 10**5))
    assert stats.ks_2samp(kicks(eta=0.6, noise="vectorial"), expected).pvalue > 1e-3


@pytest.mark.parametrize(
    "other", [{"seed": 2}, {"seed": 1 + 2**32}, {"seed": 1 + 2**63}, {"step": 1}, {"step": 2**32}], ids=str
)
def test_noise_is_independent_across_seeds_and_steps(other):
    here, there = kicks(), kicks(**other)
    for shift in (0, 1, -1):
        assert_mean(here * np.roll(there, shift), 0)


@pytest.mark.parametrize("lag", [1, 2, 16, 256, 4096])
def test_noise_is_independent_across_ids(lag):
    turns = kicks()
    assert_mean(turns[lag:] * turns[:-lag], 0)


def test_ids_beyond_32_bits_have_their_own_noise():
    ids = np.arange(1000)
    assert not (philox.draw(1, philox.NOISE, ids) == philox.draw(1, philox.NOISE, ids + 2**32)).any()


def test_the_random_start_is_uniform():
    frame = Simulation(n=N, box=(70, 300), eta=1, seed=5).gather()
    scaled = np.column_stack([frame.position / (70, 300), frame.heading / (2 * np.pi) + 0.5])
    assert stats.chisquare(np.histogramdd(scaled, 8, [(0, 1)] * 3)[0].ravel()).pvalue > 1e-3
