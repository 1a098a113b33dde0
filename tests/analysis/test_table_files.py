"""A table of sizes and controls gives the same analysis from a file as from memory."""

import json

import numpy as np
import pandas as pd
import pytest
from support import cli, refusal

import sppmpi
from sppmpi import InputError
from sppmpi.analysis.finite_size.scaling_table import read_table

SIZE, ETA = (grid.ravel() for grid in np.meshgrid([8, 16], [1.25, 1.5, 1.75, 2, 2.25]))
BINDER = (0.4 - (ETA - 1.6) * SIZE / 32).round(4)
TABLE = pd.DataFrame({"L": SIZE, "eta": ETA, "binder": BINDER, "binder_error": 0.005})
PLAIN = TABLE.to_csv(index=False)
HEADER, BODY = PLAIN.split("\n", 1)

FORMS = {
    "plain": PLAIN,
    "decimal commas": TABLE.to_csv(index=False, sep=";", decimal=",").upper(),
    "tabs and an index": TABLE.to_csv(sep="\t"),
    "header in a comment": f"# {HEADER}\n" + BODY.replace(",", "  "),
    "titles": f"Läufe,,,\n2024\nN,1000,2000\n,,,\n{PLAIN},,,\n# the end\n",
    "units in the header": "L [m],T (K),U (-),U_err (-)\n" + BODY,
    "row of units": f"{HEADER}\nsites,J/k,-,-\n{BODY}",
    "header again": PLAIN.replace("\n8,2.0", f"\n\n{HEADER}\n8,2.0"),
    "total": PLAIN + "Total,17.5,3.4,0.05\n",
    "described": pd.concat([TABLE, TABLE.describe()]).to_csv(),
    "described on top": pd.concat([TABLE.describe(), TABLE]).to_csv(),
    "other columns": TABLE.assign(noise="scalar", density=2, too_short=False, remark="").to_csv(index=False),
}


def assert_is_the_table(table):
    expected = {"size": SIZE, "control": ETA, "binder": BINDER, "binder_error": [0.005] * 10, "too_short": [0] * 10}
    np.testing.assert_equal(read_table(table), expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it(tmp_path, capsys, form, encoding):
    (tmp_path / "table").write_text(FORMS[form], encoding, newline="\r\n")
    assert_is_the_table(tmp_path / "table")
    assert capsys.readouterr().err.count("summary") == form.startswith(("total", "described"))


def test_numpy_files_and_summaries_in_memory(tmp_path):
    np.save(tmp_path / "a.npy", TABLE.to_records())
    np.savez(tmp_path / "a.npz", **TABLE)
    (tmp_path / "a.csv").write_text(FORMS["total"])
    for table in ("a.npy", "a.npz"):
        assert_is_the_table(str(tmp_path / table))
    assert_is_the_table(pd.read_csv(tmp_path / "a.csv"))
    assert_is_the_table(pd.concat([TABLE, TABLE.describe()]))


def test_flags_are_read_as_words(tmp_path):
    TABLE.assign(too_short=SIZE > 8).to_csv(tmp_path / "table")
    assert read_table(tmp_path / "table")["too_short"].tolist() == (SIZE > 8).tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        (HEADER, "no rows"),
        (BODY, "need a header that names a size"),
        (PLAIN.replace("L,", "N,"), "line 1: .*needs size.*not the number of particles"),
        (PLAIN.replace("binder_error", "remark"), "line 1: .*binder_error"),
        (PLAIN.replace("0.005", "", 1), "line 2: binder_error is missing"),
        (PLAIN.replace("0.005", "-1", 1), "binder_error is -1 in line 2"),
        (f"{HEADER}\n8,,,\n{BODY}", "line 2: eta is missing"),
        (PLAIN + "16,2.5", "line 12: .* has 2 values"),
        (FORMS["other columns"].replace("8,1.5,", "8,,"), "line 4: eta is not a number"),
        (TABLE.assign(T=BINDER).to_csv(), "both eta and T could be the control"),
        (TABLE.assign(T=BINDER).to_csv().replace("T", "eta"), "named twice"),
        (TABLE.assign(too_short="maybe").to_csv(), "line 2: 'maybe' is neither true nor false"),
    ],
    ids=lambda case: case[:25],
)
def test_a_faulty_file_names_its_cause(tmp_path, text, cause):
    (tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match=cause):
        sppmpi.analyze(tmp_path / "table")


def test_analyze_gives_the_crossing_and_refuses_what_has_no_effect(tmp_path):
    TABLE.assign(binder=3 * (1 - BINDER)).to_csv(tmp_path / "table")
    (crossing,) = sppmpi.analyze(tmp_path / "table", convention="R").rows("crossings")
    assert (crossing["at"], crossing["binder"]) == pytest.approx((1.6, 1.8), abs=1e-3)
    with pytest.raises(InputError, match="burn_in can have no effect"):
        sppmpi.analyze(tmp_path / "table", burn_in=10)
    with pytest.raises(InputError, match="convention is for a table"):
        sppmpi.analyze(tmp_path, convention="R")


@pytest.mark.slow
def test_the_command_prints_the_report_and_writes_only_when_asked(tmp_path):
    (path := tmp_path / "t.txt").write_text(PLAIN)
    assert cli("analyze", path).stdout.strip() == str(sppmpi.scaling(TABLE))
    assert "no effect" in refusal("analyze", path, "--overwrite")
    assert "would replace" in refusal("analyze", path, "-o", tmp_path / "t.nc", "--overwrite")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == PLAIN
    printed = json.loads(cli("analyze", path, "--json", "-o", tmp_path / "a.nc").stdout)
    assert printed["crossings"]["at"] == pytest.approx([1.6], abs=1e-3) and (tmp_path / "a.nc").exists()
