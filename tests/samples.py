"""One state of five particles, as other programs write it."""

import gsd.hoomd
import numpy as np
import pandas as pd

BOX = (10.0, 8.0)
ROWS = np.array([[1.5, 2.5, 0.3], [4, 7.5, -1.2], [8.5, 0.5, 2], [0.25, 3, -3], [6, 6, 1]])
EARLIER = ROWS[::-1] * 0.5
X, Y, THETA = ROWS.T
SHUFFLED = [3, 0, 4, 2, 1]


def lines(rows, separator=" "):
    return "".join(separator.join(f"{value:.12g}" for value in row) + "\n" for row in rows)


def vectors(theta, length=1):
    return length * np.c_[np.cos(theta), np.sin(theta)]


def dump(rows, names="x y mux muy", columns=lambda rows: np.c_[rows[:, :2] - (5, 4), vectors(rows[:, 2])]):
    header = "ITEM: TIMESTEP\n1000\nITEM: NUMBER OF ATOMS\n5\nITEM: BOX BOUNDS pp pp pp\n-5 5\n-4 4\n-0.5 0.5\n"
    return f"{header}ITEM: ATOMS id type {names}\n" + lines(np.c_[1:6, np.ones(5), columns(rows)][SHUFFLED])


def gsd_frame(rows, heading="orientation"):
    frame, zero = gsd.hoomd.Frame(), np.zeros(len(rows))
    frame.configuration.box, frame.particles.N = [*BOX, 0, 0, 0, 0], len(rows)
    frame.particles.position = np.c_[rows[:, :2] - (5, 4), zero]
    if heading == "orientation":
        frame.particles.orientation = np.c_[np.cos(rows[:, 2] / 2), zero, zero, np.sin(rows[:, 2] / 2)]
    if heading == "velocity":
        frame.particles.velocity = np.c_[vectors(rows[:, 2], 0.03), zero]
    return frame


def both(write):
    return write(0, EARLIER) + write(50, ROWS)


LATTICE = 'Lattice="10.0 0.0 0.0 0.0 8.0 0.0 0.0 0.0 0.0"'


def xyz(rows, properties="pos:R:2:theta:R:1", columns=lambda rows: rows, keys=f'{LATTICE} pbc="T T F"'):
    atoms = "".join(f"H {line}\n" for line in lines(columns(rows)).splitlines())
    return f"{len(rows)}\n{keys} Properties=species:S:1:{properties}\n{atoms}"


def tracks(*frames):
    return "frame,id,x,y,theta\n" + "".join(
        lines(np.c_[[t] * len(rows), range(5 - len(rows), 5), rows], ",") for t, rows in enumerate(frames)
    )


def labelled(labels, rows=ROWS):
    return "".join(f"{label},{lines([row], ',')}" for label, row in zip(labels, rows, strict=True))


ZERO, HEADER = np.zeros(5), "id,x,y,theta\n"
NUMBERED, NAMED_ROWS = labelled(range(5)), labelled(["Ann", "Bo", "Cy", "Min", "Max"])
DESCRIBED = pd.DataFrame(ROWS).describe().to_csv(header=False)
MEAN, SUM = [ROWS.mean(axis=0).round(2)], [ROWS.sum(axis=0)]

SUMMARIES = {
    "summary of means": HEADER + NUMBERED + labelled(["Mean"], MEAN),
    "summary on top": HEADER + labelled(["TOTAL:"], SUM) + NUMBERED,
    "summary in one cell": HEADER + NUMBERED + ",,,\nGrand Total,,,0.1\n",
    "summary in the place of x": "x,y,theta\n" + lines(ROWS, ",") + "Mittelwert,3.9,-0.18\n",
    "summary without a header": lines(ROWS) + "Std. Dev. 3.3 2.8 1.9\n",
    "summary without a label": HEADER + NUMBERED + labelled([""], SUM),
    "summary in an unknown language": HEADER + labelled(["Keskiarvo"], MEAN) + NUMBERED,
    "summary by pandas": ",x,y,theta\n" + NUMBERED + DESCRIBED,
    "summary by pandas above names": "name,x,y,theta\n" + DESCRIBED + labelled("abcde"),
    "summary named at the right": "x,y,theta,name\n" + lines(ROWS, ",").replace("\n", ",a\n") + "20.25,19.5,-0.9,Sum\n",
    "summary of each of the frames": "t,"
    + HEADER
    + both(lambda t, rows: lines(np.c_[[t] * 5, 0:5, rows], ",") + f"{t},Average,1,1,1\n"),
}

FILES = {
    "velocities": "X;Y;V_x;V_y\n" + lines(np.c_[X, Y, vectors(THETA, 0.03)], ";").replace(".", ","),
    "unit vectors": "# cos(theta) sin(theta) x y\n" + lines(np.c_[vectors(THETA), X, Y]),
    "count": "5\n" + lines(ROWS),
    "count from a spreadsheet": "5,,\n" + lines(ROWS, ","),
    "count and comment": "5\n0.25\n" + lines(ROWS),
    "count and header": "5\ntype x y theta\n" + lines(np.c_[np.ones(5), ROWS]),
    "units": "x,y,theta\nµm,µm,rad\n" + lines(ROWS, ","),
    "units in degrees": "x\ty\tangle\n[m]\t[m]\t[°]\n" + lines(np.c_[X, Y, np.degrees(THETA)], "\t"),
    "units in a comment": "# x y theta\n# m m deg\n" + lines(np.c_[X, Y, np.degrees(THETA)]),
    "one time": "t x y theta\n" + lines(np.c_[np.full(5, 7), ROWS]),
    "frames by time": "# N=5\nt,id,x,y,theta\n" + both(lambda t, rows: lines(np.c_[[t] * 5, 0:5, rows], ",")),
    "frames by date": "time x y theta\n" + both(lambda t, rows: "".join(f"12:{t:02} {lines([row])}" for row in rows)),
    "frames by id": "id x y theta\n" + both(lambda t, rows: lines(np.c_[SHUFFLED if t else range(5), rows])),
    "frames by count": both(lambda t, rows: f"5\nsaved after {t} steps\n" + lines(rows)),
    "frames by header": both(lambda t, rows: "x y theta\nm m rad\n" + lines(rows)),
    "frames by comment": both(lambda t, rows: f"# t = {t}\n" + lines(rows) + "\n\n"),
    "frames by title": both(lambda t, rows: f"Step {t}\n" + lines(rows)),
    "dump": dump(ROWS),
    "dump of frames": "ITEM: UNITS\nlj\n" + both(lambda t, rows: dump(rows)),
    "scaled dump": dump(ROWS, "xs ys zs vx vy", lambda r: np.c_[r[:, :2] / BOX, [0.5] * 5, vectors(r[:, 2], 2)]),
    "dump of quaternions": dump(ROWS, "xu yu quatw quatk", lambda r: np.c_[r[:, :2] - (5, 4), vectors(r[:, 2] / 2)]),
    "dump by its edges": dump(ROWS)
    .replace("BOUNDS", "BOUNDS abc origin")
    .replace("-5 5\n-4 4\n-0.5 0.5", "10 0 0 -5\n0 8 0 -4\n0 0 1 -0.5"),
    "dump with computes": dump(
        ROWS, "x y mux muy c_phi c_z v_x", lambda r: np.c_[r[:, :2] - (5, 4), vectors(THETA), r]
    ),
    "dump of a variable": dump(ROWS, "x y vx vy v_theta", lambda r: np.c_[r[:, :2] - (5, 4), r]),
    "dump of idle dipoles": dump(ROWS, "x y mux muy d_angle", lambda r: np.c_[r[:, :2] - (5, 4), ZERO, ZERO, THETA]),
    "dump of a compute's quaternion": dump(
        ROWS,
        "x y c_orientation[1] c_orientation[2] c_orientation[3] c_orientation[4]",
        lambda r: np.c_[r[:, :2] - (5, 4), np.cos(THETA / 2), ZERO, ZERO, np.sin(THETA / 2)],
    ),
    "lattice": xyz(ROWS, "theta:R:1:Z:I:1:pos:R:3", lambda r: np.c_[THETA, 1:6, X, Y, ZERO]),
    "lattice of ASE's frames": both(
        lambda t, rows: xyz(
            rows,
            f'pos:R:3:momenta:R:3 time={t} note="a \\"b\\" Origin=c"',
            lambda r: np.c_[r[:, :2], ZERO, vectors(r[:, 2], 4), ZERO],
        )
    ),
    "lattice of OVITO": xyz(
        ROWS,
        "pos:R:3:velo:R:3:orientation:R:4",
        lambda r: np.c_[r[:, :2] - (5, 4), ZERO, r, ZERO, ZERO, vectors(THETA / 2)[:, ::-1]],
        f'{LATTICE} Origin="-5.0 -4.0 -0.5"',
    ),
    "lattice in brackets": xyz(ROWS, keys="lattice = [[10, 0, 0], [0, 8, 0], [0, 0, 1]] pbc=[T, T, F]"),
    "XYZ frames that shrink": xyz(np.r_[ROWS, EARLIER], keys="") + xyz(ROWS, keys="") + "\n",
    "frames that lose an animal": tracks(EARLIER, EARLIER[:3], ROWS),
    "frames that find an animal": tracks(EARLIER[:1], ROWS),
    "frames with gaps": tracks(EARLIER, EARLIER, ROWS).replace("\n1,2,4.25,0.25,1", "\n1,2,,NaN,"),
    "frames below times": both(lambda t, rows: f"{t}\n" + lines(rows)),
    "frames below fractions": both(lambda t, rows: f"{t},5;;\n" + lines(rows, ";")),
    "frames below a time and a count": both(lambda t, rows: f"{t}\n5\n" + lines(rows)),
    "frames by counts that fall": "10\n" + lines(np.r_[ROWS, EARLIER]) + "5\n" + lines(ROWS),
    "frames by titles that grow": "# t = 0\n" + lines(EARLIER[:2]) + "# t = 1\n" + lines(ROWS),
    "time 0": "0\n" + lines(ROWS),
    "animals named like summaries": "name,x,y,theta\n" + NAMED_ROWS,
    "one word in every row": "# kind,x,y,theta\n" + labelled(["max"] * 5),
    "code fence": "```csv\n" + HEADER + NUMBERED + "```\n",
} | SUMMARIES
