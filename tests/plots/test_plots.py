import matplotlib
import numpy as np
import pytest
import xarray
from pictures import assert_fit_for_a_paper, figures_of
from PIL import Image
from scipy import ndimage
from support import cli, cli_json, refusal

import sppmpi
from sppmpi.plots import movie, style


@pytest.mark.slow
def test_a_run_gets_its_pictures_and_a_movie(tmp_path):
    sppmpi.Simulation(n=400, density=2, eta=1, seed=1, snapshot_every=50, observe_every=1, output=tmp_path / "r").run(
        200
    )
    paths = cli_json("plot", tmp_path / "r", ranks=2)
    assert set(paths) == {
        "snapshot",
        "density",
        "spatial",
        "series",
        "distribution",
        "movie",
        "pair_correlation",
        "local_density",
    }
    assert Image.open(paths["movie"]).n_frames == 5
    assert all(np.asarray(Image.open(path)).std() > 10 for path in paths.values())
    figures = figures_of(tmp_path / "r")
    assert_fit_for_a_paper(figures)
    assert figures["snapshot"].axes[0].collections[0].get_cmap().name == style.ANGLE_COLOURS.name
    assert "N = 400, L = 14.1421, ρ = 2, η = 1" in figures["series"].get_suptitle().replace("\xa0", " ")
    cli("plot", tmp_path / "r", "--format pdf -o", tmp_path / "mine")
    assert "already exists" in refusal("plot", tmp_path / "r", "--format pdf -o", tmp_path / "mine")


def test_many_particles_are_drawn_as_a_field(tmp_path):
    sppmpi.Simulation(n=250000, density=2, eta=1, seed=1, output=tmp_path / "r").run(1)
    axes = sppmpi.figure(tmp_path / "r", "snapshot").axes[0]
    assert len(axes.images) == 1 and not axes.collections


@pytest.mark.parametrize(
    "parameters",
    [{"n": 1, "box": 2}, {"n": 50, "box": (2000, 2)}, {"n": 9, "box": 5, "observe_every": 0, "angle_bins": 0}],
    ids=str,
)
@pytest.mark.slow
def test_tiny_runs_can_be_analysed_and_drawn(tmp_path, parameters):
    sppmpi.Simulation(eta=0, seed=1, output=tmp_path / "r", **parameters).run(3)
    assert sppmpi.analyze(tmp_path / "r").rows("points")[0]["too_short"]
    assert len(sppmpi.plot(tmp_path / "r")) >= 4


@pytest.mark.slow
def test_a_study_gets_error_bars_the_mean_field_and_a_collapse(tmp_path):
    vary = {"box": [8, 12, 16], "eta": {"start": 3.6, "stop": 4.5, "num": 10}}
    sweep = sppmpi.sweep(
        {"kind": "particles", "fixed": {"density": 2, "speed": 20, "steps": 15000}, "vary": vary}, tmp_path / "s"
    )
    figures = figures_of(sweep)
    assert set(figures) == {"order", "susceptibility", "binder", "collapse"}
    assert_fit_for_a_paper(figures)
    for figure in figures.values():
        assert [bars.has_yerr for bars in figure.axes[0].containers] == [True] * 3
    (theory,) = (line for line in figures["order"].axes[0].lines if line.get_label() == "mean field")
    assert theory.get_xdata()[np.argmin(theory.get_ydata() > 0)] == pytest.approx(4.1556, abs=0.01)
    cli("analyze", tmp_path / "s")
    with xarray.open_dataset(tmp_path / "s/analysis.nc") as data:
        assert data.binder.size == 30 and 3 < data.exponents_critical[0] < 4.3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "vary", [{"alignment": ["polar", "nematic"]}, {"box": [[5, 6], [5, 9]]}, {"density": [1]}], ids=str
)
def test_any_varied_parameter_can_be_the_axis(tmp_path, vary):
    fixed = {"n": 30, "eta": 1, "steps": 0} | ({"box": 5} if "alignment" in vary else {})
    sppmpi.sweep({"kind": "particles", "fixed": fixed, "vary": vary}, tmp_path / "s")
    assert len(sppmpi.plot(tmp_path / "s")) == 3


@pytest.mark.slow
def test_theory_gets_a_phase_diagram_and_a_distribution(tmp_path):
    vary = {"density": [1, 2, 3], "diffusion": [1, 2, 4], "alignment": ["polar", "nematic"]}
    figures = figures_of(sppmpi.sweep({"kind": "meanfield", "gamma": 1, "vary": vary}, tmp_path / "s"))
    assert set(figures) == {"order", "phase_diagram"}
    assert_fit_for_a_paper(figures)
    sppmpi.meanfield(density=1, gamma=1, diffusion=1, seed=1, output=tmp_path / "m")
    assert [path.stem for path in sppmpi.plot(tmp_path / "m")] == ["series", "distribution"]


def lightness(colours):
    """CIE L*, which the colour map was not built with."""
    linear = np.where(colours < 0.04045, colours / 12.92, ((colours + 0.055) / 1.055) ** 2.4)
    return 116 * np.cbrt(linear @ (0.2126, 0.7152, 0.0722)) - 16


def test_the_headings_colours_close_and_are_equally_bright():
    colours, rainbow = (
        one(np.linspace(0, 1, 256))[:, :3] for one in (style.ANGLE_COLOURS, matplotlib.colormaps["hsv"])
    )
    np.testing.assert_allclose(colours[0], colours[-1], atol=1e-6)
    assert np.ptp(lightness(colours)) < 6 < np.ptp(lightness(rainbow)) / 8
    assert np.linalg.norm(colours[:128] - colours[128:], axis=1).min() > 0.45


def test_a_movie_frame_shows_no_bands():
    strength = np.linspace(0, 1, 300)[:, None, None]
    pixels = np.rint(255 * (1 - strength * (1 - style.ANGLE_COLOURS(np.linspace(0, 1, 400))[:, :3]))).astype(np.uint8)

    def banding(image):
        misses = np.asarray(image.convert("RGB"), float) - pixels
        return ndimage.gaussian_filter(misses, (2, 2, 0)).std()

    dithered, posterised = (
        movie.in_256_colours(pixels),
        Image.fromarray(pixels).convert("P", palette=Image.Palette.ADAPTIVE),
    )
    assert banding(dithered) < 1 < banding(posterised) / 2 and (np.asarray(dithered.convert("RGB"))[0] == 255).all()


@pytest.mark.slow
def test_the_user_chooses_the_picture_the_frame_and_the_burn_in(tmp_path):
    sim = sppmpi.Simulation(
        n=100, box=7, eta=1, seed=1, observe_every=1, snapshot_every=40, field_every=50, output=tmp_path / "r"
    )
    sim.run(200)
    for name in ("snapshot", "density"):
        assert sppmpi.figure(sim, name, frame=1).axes[0].get_title() == "t = 40"
    arrows = sppmpi.figure(sim, "snapshot", frame=-2).axes[0].collections[0]
    np.testing.assert_array_equal(arrows.get_offsets(), sppmpi.open(sim).frame(4).position)
    mean = sppmpi.figure(sim, "series", burn_in=150).axes[0].lines[1]
    assert (
        mean.get_xdata()[0] >= 150
        and mean.get_ydata()[0] == sppmpi.analyze(sim, burn_in=150).rows("points")[0]["order"]
    )
    assert not (tmp_path / "r/plots").exists()
    assert sppmpi.plot(sim, picture="density", format="svg") == list(tmp_path.glob("r/plots/*"))
    for choice, cause in (
        ({"picture": "order"}, "it has snapshot, density"),
        ({"picture": 3}, "no picture 3"),
        ({"picture": "series", "frame": 1}, "none of those"),
        ({"picture": "density", "burn_in": 5}, "for averages"),
        ({"frame": 6}, "has 6 frames"),
        ({"burn_in": 201}, "past the last"),
    ):
        with pytest.raises(sppmpi.InputError, match=cause):
            sppmpi.plot(sim, **choice)


@pytest.mark.slow
def test_the_measurements_of_a_run_and_of_a_sweep_are_drawn(tmp_path):
    measured = {"unwrapped": True, "msd_every": 20, "cluster_every": 20, "correlation_every": 20}
    model = {"density": 2, "eta": 1.2, "move": "new", "init": "aligned", "steps": 1500, "seed": 1, **measured}
    names = {"msd", "clusters", "velocity_correlation", "spectra", "fluctuations", "observable-largest_cluster"}
    run = figures_of(sppmpi.Simulation(**model, box=24, output=tmp_path / "r").run())
    study = {"kind": "particles", "vary": {"box": [4, 6, 8, 16, 24]}} | model
    study |= {"steps": 12000, "msd_every": 200, "cluster_every": 200, "correlation_every": 200}
    sweep = figures_of(sppmpi.sweep(study, tmp_path / "s"))
    assert names <= run.keys() and names | {"extrapolation"} <= sweep.keys()
    assert_fit_for_a_paper(run)
    assert_fit_for_a_paper(sweep)
    assert set(cli_json("plot", tmp_path / "r", "--picture msd snapshot --frame -1 --burn-in 100")) == {
        "msd",
        "snapshot",
    }


@pytest.mark.slow
def test_a_picture_says_what_it_leaves_out_and_users_text_stays_text(tmp_path):
    vary = {"eta": [1, 2], "measure": [f"m = mean(x) * {k}  # $\\frac$" for k in range(12)]}
    sweep = sppmpi.sweep({"kind": "particles", "n": 9, "box": 3, "steps": 20, "vary": vary}, tmp_path / "s")
    figure = sppmpi.figure(sweep, "order")
    assert "10 of 12 curves are shown" in figure.get_supxlabel() and "Hollow marks" in figure.get_supxlabel()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_check_of_pictures_sees_labels_that_collide():
    figure, axes = style.new_figure()
    axes.set(xlabel="x", ylabel="y")
    assert_fit_for_a_paper({"plain": figure.captioned("η = 1")})
    axes.set_xticks(np.linspace(0, 1, 40))
    with pytest.raises(AssertionError, match="overlap"):
        assert_fit_for_a_paper({"crowded": figure})


def test_the_kinetic_equation_has_no_noise_and_so_no_marks_that_are_too_short(tmp_path):
    kinetic = sppmpi.Kinetic(density=1, gamma=1, diffusion=1, box=4, seed=1, output=tmp_path / "k").run(5)
    particles = sppmpi.Simulation(n=200, box=10, eta=1, seed=1, output=tmp_path / "p").run(5)
    assert ["Hollow" in sppmpi.figure(one, "spatial").get_supxlabel() for one in (kinetic, particles)] == [False, True]
