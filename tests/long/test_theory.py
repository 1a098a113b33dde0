"""All cases of the theory's long comparisons, of which tests/theory runs one or two."""

import numpy as np
import pytest
from theory import test_discrete, test_homogeneous, test_stability

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("alignment", ["polar", "nematic"])
@pytest.mark.parametrize("neighbours", [1, 2 * np.pi])
@pytest.mark.parametrize("fraction", [0.3, 0.7, 0.9])
def test_the_discrete_theory_within_the_radius(alignment, neighbours, fraction):
    test_discrete.test_the_order_is_that_of_particles_so_fast_that_they_never_meet_again(
        alignment, neighbours, fraction
    )


@pytest.mark.parametrize(("alignment", "count"), [("polar", 1), ("polar", 6), ("nematic", 4)])
def test_the_discrete_theory_of_the_nearest(alignment, count):
    test_discrete.test_fast_particles_confirm_it(alignment, count)


@pytest.mark.parametrize("alignment", ["polar", "nematic"])
def test_the_continuous_theory(alignment):
    test_homogeneous.test_particles_approach_the_mean_field_as_density_and_speed_grow(alignment)


@pytest.mark.parametrize(("alignment", "diffusion", "k", "expected"), test_stability.REFERENCE)
def test_the_growth_rates(alignment, diffusion, k, expected):
    test_stability.test_the_nonlinear_solver_grows_at_those_rates(alignment, diffusion, k, expected)
