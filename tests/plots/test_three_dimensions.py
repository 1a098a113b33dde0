"""Pictures of a box in three dimensions."""

import numpy as np
import pytest
from pictures import assert_fit_for_a_paper, figures_of
from PIL import Image

import sppmpi

pytestmark = pytest.mark.slow
SHEET = "inside = uniform() < 0.6; z = where(inside, 22 + 2 * uniform(), z); e = where(inside, vec(0, 0, 1), e)"


def test_every_picture_shows_a_planted_sheet_where_it_is(tmp_path):
    model = {"box": (12, 8, 32), "density": 2, "eta": 0.1, "speed": 0, "setup": SHEET, "walls": "y"}
    figures = figures_of(sppmpi.Simulation(**model, seed=1, output=tmp_path / "run").run(1))
    assert_fit_for_a_paper(figures)
    assert figures.keys() >= {"snapshot", "density", "slice", "profile", "property-inside"}
    assert "distribution" not in figures
    layer = figures["slice"].axes[0]
    assert (layer.get_xlabel(), layer.get_ylabel()) == ("x", "z") and layer.images[0].get_array().mean(1).argmax() == 11
    front, top, side = (mesh.get_array() for mesh in figures["density"].axes[0].collections)
    assert front.mean(axis=0).argmax() == side.mean(axis=0).argmax() == 11 and top.max() < 0.2 * front.max()
    places, density = figures["profile"].axes[0].lines[0].get_data()
    assert places[density.argmax()] == 0 and density.max() == pytest.approx(2 * (0.6 * 16 + 0.4), rel=0.05)
    dots = figures["property-inside"].axes[0].collections[0]
    heights = dots.get_offsets()[dots.get_array() == 1, 1]
    assert 22 <= heights.min() < heights.max() <= 24 + 0.3 * 8


def test_a_nematic_run_with_fields_and_measurements(tmp_path):
    model = {"box": 10, "dimension": 3, "density": 2, "eta": 0.7, "alignment": "nematic", "init": "aligned"}
    watching = {"field_every": 100, "correlation_every": 20, "cluster_every": 20, "unwrapped": True, "msd_every": 20}
    simulation = sppmpi.Simulation(**model, **watching, seed=1, observe_every=10, output=tmp_path / "run").run(600)
    assert_fit_for_a_paper(figures := figures_of(simulation))
    assert figures.keys() >= {"msd", "spectra", "spatial"}
    sppmpi.plot(simulation, picture="movie")
    with Image.open(tmp_path / "run/plots/movie.gif") as movie:
        assert movie.n_frames == 7 and np.asarray(movie.convert("RGB")).std() > 10
