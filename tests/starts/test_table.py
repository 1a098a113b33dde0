import numpy as np
import pytest

from sppmpi import InputError, Simulation

EXPECTED = [[1.5, 2, -0.25], [3, 4.75, 1]]


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table").write_bytes(text.encode(encoding))
    simulation = Simulation(init=tmp_path / "table", box=10, eta=1)
    return np.column_stack([simulation.positions, simulation.headings])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "x,y,theta\n1.5,2,-0.25\n3,4.75,1\n",
        "1.5, 2, -0.25\r\n3, 4.75, 1",
        "X;Y;Theta\r\n1,5;2;-0,25\r\n;;\r\n3;4,75;1\r\n",
        "1,5;2;-0,25\r3;4,75;1\r",
        "1,5 2 -0,25\n3 4,75 1\n",
        "theta\tx\ty\n-0.25\t1.5\t2\n\n1\t\t3\t4.75\n",
        "# y x theta\n  2   1.5e0  -2.5D-1\n# more\n4.75 3 1 # last\n",
        "# theta, x, y\n-0.25 1.5 2\n1 3 4.75\n",
        "Start für Lauf 3,,\n,,\nx [m],y [m],theta (rad)\n1.5,2,-0.25\n3,4.75,1\n,,\n",
        "my initial state\n1.5 2 -0.25\n3 4.75 1\n",
        'sep=,\n"x","y","heading"\n"1,5","2","-0,25"\n"3","4,75","1"\n',
        ",x,y,theta,note\n0,1.5,2,-0.25,left\n1,3,4.75,1,\n",
        "2\nx y theta\n1.5 2 -0.25\n3 4.75 1\n",
        "2024;3;1\nx;y;theta\n1.5;2;-0.25\n3;4.75;1\n",
        "x,y,theta (deg)\n1.5,2,-14.3239448783\n3,4.75,57.2957795131\n",
        "x,y,theta\n-8.5,12,-0.25\n3,4.75,1\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    np.testing.assert_allclose(read(tmp_path, text, encoding), EXPECTED, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("x,y,theta\n", "no rows"),
        ("x,y,theta\n1,2,3\n\n1,2\n", "line 4: .* has 2 values"),
        ("x,y,theta\n1,,3\n", "line 2: y is missing"),
        ("x,y,theta\n1,2,nan\n", "line 2: theta .* not finite"),
        ("x,y,theta\n1,2,3\n#N/A,2,3\n", "line 3: x = '#N/A'"),
        ("1,abc,def\n1,2,3\n", "line 1: y = 'abc'"),
        ("abc 2 3\n1 2 3\n", "line 1: x = 'abc'"),
        ("x,y,theta\n1,5,2,5,0,3\n", "line 2.*decimal commas"),
        ("x;y;theta\n1,5;2;3\n1.234;2;3\n", "line 3.*ambiguous"),
        ("x,y,vx\n1,2,3\n", "no column theta"),
        ("x y x theta\n1 2 3 4\n", "twice"),
        ('x,y,theta,note\n1,2,3,"two\nlines"\n', "line 3: .*line break inside a cell"),
        ("x;y;theta\n1.204,5;2;3\n", "line 2: .*thousands"),
        ("0 1 2 3\n", "need a header"),
        ("1 2 3\n" + "1" * 2000000, "longer than"),
        ("\x93NUMPY\0\0\1", "not a text file"),
    ],
    ids=lambda text: text[:30],
)
def test_a_faulty_table_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_full_width_digits(tmp_path):
    np.testing.assert_allclose(read(tmp_path, "１．５ 2 -0.25\n3 4.75 1\n"), EXPECTED, atol=1e-8)  # noqa: RUF001


def test_a_table_of_several_blocks_keeps_every_row(tmp_path):
    rows = np.random.default_rng(0).random((50000, 3))
    text = "\r\n".join(",".join(map(str, row)) for row in rows.tolist())
    np.testing.assert_allclose(read(tmp_path, text), rows, atol=2e-9)
