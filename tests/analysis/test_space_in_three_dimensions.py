import numpy as np
import pytest
from support import wrapped

import sppmpi
from sppmpi import Simulation
from sppmpi.analysis.series.frame_series import measure_frames
from sppmpi.analysis.space import spectra
from sppmpi.analysis.space.bands import band_profile, has_band
from sppmpi.storage.runs.moments import Fields

BOX, SHAPE = np.array([24.0, 16.0, 20.0]), (10, 8, 12)
OPEN = (False,) * 3


def fields_of(position, heading, box=BOX, shape=SHAPE):
    cells, volume = tuple((position / box * shape[::-1]).astype(int).T[::-1]), np.prod(box) / np.prod(shape)
    weights = np.ones(len(heading)), heading, 1.5 * heading[:, :, None] * heading[:, None] - 0.5 * np.eye(3)
    sums = [np.zeros((*shape, *one.shape[1:])) for one in weights]
    for total, one in zip(sums, weights, strict=True):
        np.add.at(total, cells, one / volume)
    return Fields(0, 0.0, *sums)


def with_a_sheet(periods, n=20_000, seed=1):
    """A gas, and a sheet whose particles move along its normal. Its front is sharp, and its tail is long."""
    random = np.random.default_rng(seed)
    position, heading = random.uniform(0, BOX, (n, 3)), random.normal(size=(n, 3))
    in_sheet = random.uniform(size=n) < np.exp(-5 * (-position @ (periods / BOX) % 1))
    heading[in_sheet] = periods / BOX
    kept = in_sheet | (random.uniform(size=n) < 0.2)
    return position[kept], heading[kept] / np.linalg.norm(heading[kept], axis=1)[:, None]


def profile_of(fields, closed=OPEN):
    measure = band_profile(fields, BOX, closed)
    return measure.places, measure_frames(np.array([0]), range(1), lambda _: [fields], {"": measure})[""]


@pytest.mark.parametrize("periods", [(1, 0, 0), (0, -1, 0), (0, 0, 1), (1, 0, -1), (-1, 1, 1)], ids=str)
def test_a_planted_sheet_is_found_with_its_front_to_the_right(periods):
    places, series = profile_of(fields_of(*with_a_sheet(np.array(periods))))
    density, polar, nematic = (series.curves[name][0] for name in ("density", "polar", "nematic"))
    assert has_band(series) and len(places) * (places[1] - places[0]) == pytest.approx(
        1 / np.linalg.norm(periods / BOX)
    )
    middle = len(places) // 2
    assert density.argmax() == middle and density[middle - 2] > density[middle + 2]
    assert 0.75 < polar[middle] / density[middle] < 1 and nematic[middle] == pytest.approx(polar[middle], rel=0.03)


def test_a_gas_or_a_layer_along_a_wall_is_no_sheet():
    assert not has_band(profile_of(fields_of(*with_a_sheet(np.array([0, 0, 1]))), (False, False, True))[1])
    position, heading = with_a_sheet(np.array([1, 0, 0]))
    assert not has_band(profile_of(fields_of(np.random.default_rng(2).uniform(0, BOX, position.shape), heading))[1])


def test_the_structure_factor_is_a_direct_sum():
    position = with_a_sheet(np.array([1, 0, -1]), n=3000)[0]
    waves = 2 * np.pi * np.stack(np.meshgrid(*(np.fft.fftfreq(k, 1 / k) for k in SHAPE[::-1])), -1).reshape(-1, 3) / BOX
    waves = waves[np.linalg.norm(waves, axis=1) <= np.pi / 2 + 1e-9]
    rings, direct = np.rint(np.linalg.norm(waves, axis=1) * 24 / (2 * np.pi)), np.exp(1j * waves @ position.T).sum(1)
    expected = [np.mean(abs(direct[rings == ring]) ** 2) / len(position) for ring in np.unique(rings)[1:]]
    found = spectra.structure_of_particles(SHAPE, BOX).of([(position,)])["value"]
    np.testing.assert_allclose(found, expected, rtol=0.01)
    assert max(expected) > 5


def test_the_structure_factor_is_restored_from_cells():
    random, box, shape = np.random.default_rng(1), np.array([32.0, 24.0, 28.0]), (14, 12, 16)
    clumps = random.uniform(0, box, (800, 1, 3)) + random.normal(0, 1.2, (800, 20, 3))
    position = clumps.reshape(-1, 3) % box
    measure = spectra.structure_of_field(shape, box, len(position), spectra.CELL_LIMIT)
    blurred = measure.of(fields_of(position, position, box, shape))["value"][None]
    exact = spectra.structure_of_particles(shape, box).of([(position,)])["value"][: len(measure.places)]
    restored = spectra.restore_from_cells(blurred, shape, box)
    np.testing.assert_allclose(restored[0, :-1], exact[:-1], rtol=0.03)  # the limit cuts the last ring
    assert blurred[0, -2] != pytest.approx(exact[-2], rel=0.06)


@pytest.mark.parametrize("closed", [OPEN, (True, False, True)], ids=["periodic", "walls"])
def test_the_correlations_are_direct_sums_over_cells(closed):
    fields = fields_of(*with_a_sheet(np.array([1, 0, -1]), n=3000))
    cells = np.indices(SHAPE).reshape(3, -1).T[:, ::-1] * 2.0
    apart = cells[:, None] - cells
    rings = np.rint(np.linalg.norm(np.where(closed, apart, wrapped(apart, BOX)), axis=-1) / 2)
    found = spectra.correlations(SHAPE, BOX, closed).of(fields)
    for name, factor in (("density", 1), ("polar", 1), ("nematic", 2 / 3)):
        values = getattr(fields, name).reshape(len(cells), -1) / fields.density.mean()
        products = factor * (values - values.mean(axis=0)) @ (values - values.mean(axis=0)).T
        # At walls each offset counts once in its ring, however few pairs it has.
        weights = 1 / np.where(closed, BOX - abs(apart), 1).prod(axis=-1)
        direct = [np.average(products[rings == ring], weights=weights[rings == ring]) for ring in range(4)]
        np.testing.assert_allclose(found[name][:4], direct, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("stored", ["field_every", "snapshot_every", "correlation_every"])
def test_deep_disorder_is_an_ideal_gas(tmp_path, stored):
    options = {stored: 4, "field_bins": (14, 14, 14), "output": tmp_path / "r"}
    Simulation(box=(24, 24, 24), density=0.5, eta=2 * np.pi, speed=9, seed=1, **options).run(200)
    report = sppmpi.analyze(tmp_path / "r")
    (fit,), numbers = report.rows("fluctuation_fit"), report.tables["number_fluctuations"]
    assert abs(fit["exponent"] - 1) < 3 * fit["exponent_error"] < 0.06 and "band_profile" not in report.tables
    np.testing.assert_allclose(numbers["variance"], numbers["mean_count"], rtol=0.15)
    table = "spectra" if stored == "correlation_every" else "structure_factor"
    names = ["density_spectrum", "velocity_spectrum"] if table == "spectra" else ["value"]
    assert max(abs(row[name] - 1) / row[f"{name}_error"] for row in report.rows(table) for name in names) < 4
