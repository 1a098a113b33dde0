from commands_here import cli

from sppmpi.simulation.progress import fitted_line


def test_a_sweeps_help():
    text = " ".join(cli("sweep --help").stdout.split())
    assert "--burn-in STEPS" in text and "--ranks-per-point RANKS" in text
    assert "gives that point's seed (0)" in text and "drawn" not in text


def test_the_bar_never_cuts_a_number():
    parts = ["step 1234567/10000000 (12%)", "10:02:03 left", "nematic_order 0.1234"]
    assert fitted_line(parts, 0.5, 79) == "[######......] " + "  ".join(parts)
    for width in range(120):
        line = fitted_line(parts, 0.5, width)
        assert len(line) <= width and line.endswith((*parts, "] ") if line else "")
