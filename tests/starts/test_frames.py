"""A last frame that may be cut short is refused, and n says when it is whole."""

import numpy as np
import pytest
from samples import BOX, EARLIER, HEADER, NUMBERED, ROWS, SUM, labelled, lines, tracks, xyz

from sppmpi import InputError, Simulation


def start(tmp_path, text, name="start", **parameters):
    (tmp_path / name).write_text(text)
    return Simulation(init=tmp_path / name, **{"box": BOX, "eta": 1} | parameters)


@pytest.mark.parametrize(
    "text",
    [
        tracks(EARLIER, EARLIER, ROWS[:3]),
        tracks(EARLIER[:3], EARLIER, ROWS[:3]),
        "0\n" + lines(EARLIER) + "1\n" + lines(ROWS[:3]),
        "5\n" + lines(EARLIER) + "5\n" + lines(ROWS[:3]),
        "2\n" + lines(EARLIER[:2]) + "4\n" + lines(ROWS[:3]),
        "0\n5\n" + lines(ROWS[:3]),
        "# t = 0\n" + lines(EARLIER) + "# t = 1\n" + lines(ROWS[:3]),
    ],
    ids=range(7),
)
def test_a_short_last_frame_is_read_only_if_n_says_so(tmp_path, text):
    with pytest.raises(InputError, match="cut short.*give n = 3"):
        start(tmp_path, text)
    np.testing.assert_allclose(start(tmp_path, text, n=3).positions, ROWS[:3, :2], atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0\n" + lines(ROWS) + "3.1", "ends with the number 3.1"),
        ("0\n" + lines(ROWS) + "1\n1 abc 2\n" + lines(ROWS), "line 8: y = 'abc'"),
        ("5\n10 8 1\n" + lines(ROWS), "count 5, but has 6"),
        ("1,2\n" + lines(ROWS, ","), "line 1: .* has 2 values"),
        ("x y theta t\n" + lines(np.c_[ROWS, [0, 0, 1, 1, 1]]), "several frames; for the last one, give n = 3.*n = 5"),
        (tracks(EARLIER, ROWS).replace("1,4,6,6,1", "1,4,,,"), "line 11: x is missing"),
        (tracks(EARLIER, ROWS)[:-5], "line 11: .* has 3 values"),
        (xyz(ROWS) + xyz(ROWS[:4]).replace("4", "5", 1), "should have 5 atoms, but has 4"),
        (xyz(ROWS) + xyz(ROWS)[:30], "cut short in its second line"),
        (xyz(ROWS) + xyz(ROWS)[:4], "line 8: .* has 1 values"),
        (xyz(ROWS) + xyz(ROWS).partition(":R:2")[0], "cut short"),
        (xyz(ROWS)[:-5] + xyz(ROWS), "in place of its count"),
    ],
    ids=lambda case: case if len(case) < 30 else "",
)
def test_damage_is_not_taken_for_a_frame(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        start(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "line"),
    [("x,y,theta\n" + lines([*ROWS, *SUM], ","), 7), (HEADER + labelled(["extra"], [[1, 1, 1]]) + NUMBERED, 2)],
    ids=["a sum with no label", "an odd label"],
)
def test_a_row_that_only_may_be_a_summary_is_kept_with_a_warning(tmp_path, capsys, text, line):
    assert len(start(tmp_path, text).ids) == 6
    assert f"line {line}: read as data, but may be a summary" in capsys.readouterr().err


@pytest.mark.parametrize("labels", [[0, 1, "", 3, 4], ["mean"] * 5, ["Maxi", "Summer", "b", "Minnie", "Totally"]])
def test_odd_labels_alone_make_no_summary(tmp_path, capsys, labels):
    assert len(start(tmp_path, "name,x,y,theta\n" + labelled(labels)).ids) == 5
    assert not capsys.readouterr().err


def test_unequal_blocks_between_empty_lines_may_be_frames(tmp_path, capsys):
    text = "\n".join(map(lines, (EARLIER, EARLIER[:4], ROWS)))
    assert len(start(tmp_path, text).ids) == 14 and "if they are frames, give n = 5" in capsys.readouterr().err
    np.testing.assert_allclose(start(tmp_path, text, n=5).positions, ROWS[:, :2], atol=1e-6)
    capsys.readouterr()
    assert len(start(tmp_path, lines(ROWS[:1]) + "\n" + lines(ROWS[1:])).ids) == 5 and not capsys.readouterr().err
