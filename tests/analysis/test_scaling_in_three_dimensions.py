"""The limits on the Binder cumulant in three dimensions."""

import numpy as np
import pandas as pd
import pytest
from analysis.test_scaling import exponents, synthetic
from support import cli_json

import sppmpi
from sppmpi import InputError
from sppmpi.analysis.finite_size.disorder import binder_of_disorder, moved
from sppmpi.analysis.finite_size.jump import evidence_of_jump


def gaussian_orders(dimension, alignment, count=200_000):
    random = np.random.default_rng(1)
    if alignment == "polar":
        return np.linalg.norm(random.normal(size=(count, dimension)), axis=1)
    tensors = random.normal(size=(count, dimension, dimension))
    values = np.linalg.eigvalsh(tensors + tensors.transpose(0, 2, 1))
    return values[:, -1] - values.mean(axis=1)


@pytest.mark.parametrize("alignment", ["polar", "nematic"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_cumulant_of_disorder_is_that_of_gaussian_samples(dimension, alignment):
    found = sppmpi.statistics(gaussian_orders(dimension, alignment) / 100)
    assert abs(found.binder - binder_of_disorder(dimension, alignment)) < 3 * found.binder_error < 0.008
    assert not evidence_of_jump(found, binder_of_disorder(dimension, alignment))


def test_the_limits_of_the_plane_keep_their_bits():
    assert [moved(limit, binder_of_disorder(2, "nematic")) for limit in (0.3, 0.4, 0.65)] == [0.3, 0.4, 0.65]


def test_a_dip_is_measured_from_disorder():
    found = sppmpi.statistics(gaussian_orders(2, "polar") / 100)
    assert not evidence_of_jump(found) and "dips" in evidence_of_jump(found, binder_of_disorder(3, "polar"))[0]


@pytest.mark.slow
@pytest.mark.parametrize("alignment", ["polar", "nematic"])
def test_a_gas_has_that_cumulant_and_no_jump(tmp_path, alignment):
    study = {"kind": "particles", "dimension": 3, "n": 100, "density": 0.5, "eta": "2*pi", "alignment": alignment}
    report = sppmpi.analyze(
        sppmpi.sweep(study | {"steps": 6000, "observe_every": 1, "vary": {"speed": [1]}}, tmp_path / "s")
    )
    (point,) = report.rows("points")
    assert abs(point["binder"] - binder_of_disorder(3, alignment)) < 3 * point["binder_error"] < 0.03
    assert "jump" not in report.tables


def scaling_only_near_the_threshold(disorder):
    """Make a table whose susceptibility has a background, which does not scale, far out in disorder."""
    table = synthetic(truth := exponents(3.7, 0.75, 1.5, 1.0), 0)
    x = (table["control"] - 3.7) * table["size"] / 16 * 6
    table["susceptibility"] += np.where(x > 3.5, 30, 0)
    table["binder"] = 2 / 3 - (2 - 3 * table["binder"]) * (2 / 3 - disorder)
    table["binder_error"] *= 2 - 3 * disorder
    return table, truth


@pytest.mark.slow
def test_the_fitted_points_follow_the_dimension_and_the_alignment(tmp_path):
    table, truth = scaling_only_near_the_threshold(binder_of_disorder(3, "nematic"))
    pd.DataFrame(table).to_csv(tmp_path / "table.csv", index=False)
    fit = cli_json("analyze", tmp_path / "table.csv", "--dimension 3 --alignment nematic")["exponents"]
    assert all(abs(fit[name][0] - value) < 3.5 * fit[f"{name}_error"][0] < 0.1 for name, value in truth.items())
    assert "exponents" not in sppmpi.scaling(table, dimension=3).tables


def test_only_a_table_is_told_its_dimension(tmp_path):
    with pytest.raises(InputError, match="dimension is for a table of your own"):
        sppmpi.analyze(tmp_path, dimension=3)
    with pytest.raises(InputError, match="dimension = 4"):
        sppmpi.scaling({}, dimension=4)
