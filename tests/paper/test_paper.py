import pytest
from PIL import Image
from support import cli, cli_json, refusal

from sppmpi import meanfield


@pytest.mark.timeout(1500)  # it takes a minute alone, and many times that on a crowded machine
@pytest.mark.slow
def test_the_quick_reproduction_stops_resumes_and_finds_the_papers_results(tmp_path):
    folder = tmp_path / "paper"
    cli("paper --quick --walltime 0:01 -o", folder, status=75, timeout=1200)
    claims = {row["claim"]: row for row in cli_json("paper --quick -o", folder, ranks=2, timeout=1200)["claims"]}
    assert all(Image.open(folder / f"figure{number}.png").width > 500 for number in range(1, 7))
    for name, row in claims.items():
        if "Peaks" in name or "peaks" in name or "Critical density" in name or name.endswith("mean field"):
            assert row["verdict"] == "agrees", row
    assert claims["η_c of LC is below that of F"]["verdict"] == "agrees"
    for source in ("simulation", "theory"):
        ratio = claims[f"η_c(F)/η_c(LC), the paper's {source}"]
        assert ratio["verdict"] == "undecided", "the quick runs' error is too large to tell"
        assert abs(float(ratio["measured"].partition("(")[0]) - 2) < 0.25
    assert claims["The transition is continuous, F, ρ = 2"]["verdict"] == "undecided"
    (folder / "figure5/notes.txt").write_text("mine")
    assert "other results" in refusal("paper -o", folder)
    meanfield(density=1, gamma=1, diffusion=1, output=folder, overwrite=True)
    assert {path.name for path in folder.glob("figure*/*")} == {"notes.txt"} and not list(folder.glob("*.png"))
