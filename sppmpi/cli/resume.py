"""The command `sppmpi resume`."""

import argparse

from ..parallel.team import Team
from ..parameters.schedule import CHANGEABLE_ON_RESUME
from ..simulation.evolution import Evolution
from ..simulation.particles import Simulation
from ..storage.folder import read_settings
from .arguments import Parser, given_parameters
from .run import run_and_report


def add_arguments(parser: Parser) -> None:
    parser.add_folder()
    parser.add_parameters(CHANGEABLE_ON_RESUME, config=False)
    parser.add_argument("--verify", action="store_true", help="read all stored results first, and restore damaged ones")
    parser.add_reporting()


def main(arguments: argparse.Namespace) -> None:
    team = Team.of(None)
    kind: type[Evolution] = Simulation
    if team.on_root(lambda: read_settings(arguments.folder))["kind"] == "kinetic":
        from ..simulation.kinetic import Kinetic  # scipy is slow to import, and particles do not need it

        kind = Kinetic
    changes = given_parameters(team, arguments)
    run_and_report(kind.resume(arguments.folder, comm=team, verify=arguments.verify, **changes), arguments)
