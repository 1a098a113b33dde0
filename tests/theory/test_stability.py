import numpy as np
import pytest
import xarray
from support import cli_json

import sppmpi
from sppmpi import growth_rate

UNIT = {"density": 2 / np.pi, "gamma": 1, "speed": 1}  # g = 2
REFERENCE = [
    ("polar", 0.9, (0.1, 0), 0.0548190),
    ("polar", 0.9, (0, 0.2), 0.0286971),
    ("polar", 1.2, (0.2, 0), -0.1035833),
    ("nematic", 0.48, (0, 0.1), 0.0139937),
    ("nematic", 0.48, (0.1, 0), -0.0066444),
]


@pytest.mark.parametrize(("alignment", "diffusion", "k", "expected"), REFERENCE)
def test_reference_growth_rates(alignment, diffusion, k, expected):
    assert growth_rate(*k, alignment=alignment, diffusion=diffusion, **UNIT) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("alignment", "diffusion", "k", "expected"), REFERENCE[::3])
@pytest.mark.slow
def test_the_nonlinear_solver_grows_at_those_rates(alignment, diffusion, k, expected):
    wave, size = np.sign(k), 1e-9 if expected > 0 else 1e-4
    model = {"alignment": alignment, "diffusion": diffusion, "box": 2 * np.pi / max(k), "grid": 1 + 7 * wave, **UNIT}
    kinetic = sppmpi.Kinetic(init="aligned", wave=wave, perturbation=size, seed=1, dt=0.1, **model)
    sizes, times = [], np.arange(100.0, 200 if expected > -0.1 else 170, 0.5)
    kinetic.run(995)
    for _ in times:
        sizes.append(np.fft.fft(kinetic.run(5).gather().reshape(-1, 8))[:, 1])
    # Waves may travel both ways and beat, so take the eigenvalues of the map from one sample to the next.
    samples = np.array(sizes) * np.exp(-expected * times)[:, None]
    directions, weights, _ = np.linalg.svd(samples[:-1].T, full_matrices=False)
    reduced = samples @ directions[:, weights > 1e-2 * weights[0]].conj()
    factors = np.linalg.eigvals(np.linalg.lstsq(reduced[:-1], reduced[1:])[0])
    assert expected + np.log(abs(factors).max()) / 0.5 == pytest.approx(expected, rel=0.01)


def test_the_disordered_state_can_be_asked_for_below_the_threshold():
    assert growth_rate(0, 0, diffusion=0.9, state="disordered", **UNIT) == pytest.approx(0.1)
    with pytest.raises(sppmpi.InputError, match="no ordered state"):
        growth_rate(0, 0, diffusion=1.2, state="ordered", **UNIT)


@pytest.mark.slow
def test_the_command_gives_one_rate_or_a_map(tmp_path):
    words = f"kinetic --density {2 / np.pi} --gamma 1 --speed 1 --diffusion 0.9"
    assert cli_json(words, "--growth-rate -0.1 0")["growth_rate"] == pytest.approx(0.0548190, abs=1e-6)
    cli_json(words, "--growth-map 0.8 -o", tmp_path / "map", ranks=2)
    with xarray.open_dataset(tmp_path / "map/growth_map.nc") as data:
        assert data.growth_rate.sel(kx=0, ky=0.2, method="nearest") == pytest.approx(0.0286971, abs=1e-6)


@pytest.mark.parametrize(("alignment", "diffusion"), [("polar", 0.9), ("polar", 0.4), ("nematic", 0.48)])
def test_the_fastest_wave_is_that_of_a_full_scan(alignment, diffusion):
    model, k = UNIT | {"alignment": alignment, "diffusion": diffusion}, np.arange(16) * 2 * np.pi / 90
    rates = growth_rate(k, k[:, None], **model)
    in_box, anywhere = (sppmpi.meanfield(stability=True, scheme="exact", box=box, **model) for box in (90, None))
    assert in_box.max_growth_rate == pytest.approx(rates.max(), rel=1e-9)
    assert (in_box.max_ky, in_box.max_kx) == pytest.approx(k[list(np.unravel_index(rates.argmax(), rates.shape))])
    assert rates.max() <= anywhere.max_growth_rate < 1.02 * rates.max()


@pytest.mark.slow
def test_a_sweep_finds_three_phases_in_a_box(tmp_path):
    fixed, vary = (
        {"alignment": "nematic", "gamma": 1, "speed": 1, "box": 3, "stability": True},
        {"diffusion": [0.1, 0.3, 0.6], "density": [0.6, 0.7]},
    )
    table = sppmpi.sweep({"kind": "meanfield", "fixed": fixed, "vary": vary}, tmp_path / "s").table
    assert list(table["phase"][::2]) == ["stable order", "unstable order", "disorder"]
    assert list(table["max_growth_rate"][::2] > 0) == [False, True, False]
    assert "stability" in [path.stem for path in sppmpi.plot(tmp_path / "s")]


@pytest.mark.parametrize("alignment", ["polar", "nematic"])
@pytest.mark.slow
def test_in_an_endless_plane_long_transverse_waves_undo_even_strong_order(alignment):
    result = sppmpi.meanfield(stability=True, scheme="exact", alignment=alignment, diffusion=0.1, **UNIT)
    assert result.phase == "unstable order" and result.max_kx < 0.01 < result.max_ky
