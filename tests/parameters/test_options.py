import math

import pytest

from sppmpi import InputError, Simulation
from sppmpi.parameters import values
from sppmpi.parameters.config import read_config

GOOD = {"n": 100, "density": 2, "eta": 1}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"densty": 2}, "did you mean density"),
        ({"rho": 2}, "did you mean density"),
        ({"eta": math.nan}, "finite"),
        ({"eta": "1e999"}, "finite"),
        ({"eta": 6.3}, "above 2π"),
        ({"eta": "1,5"}, "decimal point"),
        ({"eta": True}, "must be a number"),
        ({"eta": [1, 2]}, "must be a number"),
        ({"eta": None}, "needs eta"),
        ({"n": -5}, "at least 1"),
        ({"n": 10.5}, "whole number"),
        ({"n": "1e30"}, "at most"),
        ({"n": 10**11}, "would need about .* GB"),
        ({"n": None}, "two of n, density and box"),
        ({"box": 30}, "disagree"),
        ({"density": None, "box": (5, -1)}, "positive"),
        ({"density": None, "box": (5, 1.9)}, "two radii"),
        ({"density": None, "box": (1, 2, 3, 4)}, "one number or two"),
        ({"density": 1e-20}, "at most 1e\\+06 radii"),
        ({"gamma": 1}, "gamma is not used by discrete"),
        ({"dynamics": "continuous", "gamma": 1, "diffusion": 1}, "eta is not used by continuous"),
        ({"dynamics": "continuous", "eta": None, "gamma": 1}, "needs diffusion"),
        ({"alignment": "nemtic"}, "did you mean nematic"),
        ({"seed": 2**64}, "at most"),
        ({"speed": 1e30}, "speed × dt"),
        ({"walltime": "2 hours"}, "SLURM"),
        ({"init": "randm"}, "no such file"),
        ({"N": 100}, "given twice"),
    ],
    ids=str,
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(**GOOD | change)


def test_spellings_give_the_right_values():
    given = {"N": "1e2", "box": "10 5", "eta": 2 * math.pi, "alignment": " LC", "seed": -1, "Observe-Every": 1e1}
    expected = {"n": 100, "box": [10, 5], "alignment": "nematic", "seed": 2**64 - 1, "observe_every": 10}
    assert Simulation(**given).parameters.items() >= expected.items()
    assert Simulation(box=(4, 5), density=1.5, eta=1).parameters["n"] == 30


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (90, 5400),
        ("1:30", 90),
        ("01:30:05", 5405),
        ("2-3", 183600),
        ("1-0:30", 88200),
        ("1-1:1:1", 90061),
        ("0", math.inf),
    ],
)
def test_walltime_is_spelt_as_for_slurm(text, seconds):
    assert values.walltime(text) == seconds


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_configurations_as_people_save_them(tmp_path, encoding, newline):
    text = '# Bär\n\nN = 1e2\nDensity\xa0= 2\neta = 1.5\nalignment = "Nematic"\nwalltime = 01:00:00\n'
    (tmp_path / "c.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    parameters = Simulation(**read_config(tmp_path / "c.toml")).parameters
    assert parameters.items() >= {"n": 100, "density": 2, "eta": 1.5, "alignment": "nematic"}.items()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("n = 1\neta = 2,5", "line 2.*decimal point"),
        ("alignment = polar", "line 1.*quotes"),
        ("alignment = “polar”", "straight quotes"),
        ("My run\nn = 1", "line 1.*starts with #"),
        ("eta = .5", "digit on both sides"),
        ("n = 1\nn = 2\n", "line 2.*twice"),
        ("[fixed]\nn = 1", "sppmpi sweep"),
        ("#" * 2**21, "limit"),
        ("PK\x03\x04", "spreadsheet"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_configuration_names_its_cause(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_config(tmp_path / "c.toml")


def test_init_is_found_beside_the_configuration(tmp_path):
    (tmp_path / "c.toml").write_text('init = "start.csv"')
    assert read_config(tmp_path / "c.toml")["init"] == str(tmp_path / "start.csv")
