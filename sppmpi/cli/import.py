"""The command `sppmpi import`."""

import argparse

from ..parallel.team import Team
from ..parameters.options import pick
from ..tracks.api import PARAMETERS, import_tracks
from .arguments import Parser, report

_HELPS = {
    "box": "sides of the periodic box (the file's own, or else open space)",
    "dt": "the time between frames (what the file's times say)",
    "radius": "the distance that joins a cluster (a power of ten near twice that of nearest neighbours)",
}


def add_arguments(parser: Parser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table of time, id and position, or .npy, GSD, LAMMPS or XYZ")
    parser.add_parameters(PARAMETERS, config=False, **_HELPS)
    parser.add_output("the result folder")
    parser.add_reporting()


def main(arguments: argparse.Namespace) -> None:
    def work() -> dict[str, object]:
        options = pick(vars(arguments), (*PARAMETERS, "overwrite"))
        tracks = import_tracks(arguments.file, arguments.output, progress=not arguments.quiet, **options)
        sizes = {"frames": len(tracks.frame_steps), "most_in_a_frame": tracks.model.n}
        times = {"time_between_frames": tracks.model.dt * tracks.schedule.observe_every}
        return sizes | times | {"dimension": tracks.model.dimension} | pick(tracks.parameters, ["space", "radius"])

    team = Team.of(None)
    report(team, arguments, team.on_root(work))
