"""The long forms of the checks of time averages and of huge sweeps."""

from simulation.test_time_averages import assert_agrees, references
from sweeps.test_large import start_stop_and_go_on


@references
def test_reference_averages(parameters, expected, its_error):
    assert_agrees(30000, parameters, expected, its_error)


def test_a_million_points_of_particles_start_stop_and_go_on(tmp_path):
    start_stop_and_go_on(tmp_path, "particles")
