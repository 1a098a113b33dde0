"""sppmpi resume"""

import argparse

from ..parallel.team import Team
from ..parameters.schedule import CHANGEABLE_ON_RESUME
from ..simulation.particles import Simulation
from .arguments import Parser, given_parameters
from .evolve import run_and_report


def add_arguments(parser: Parser) -> None:
    parser.add_folder()
    parser.add_parameters(CHANGEABLE_ON_RESUME, config=False)
    parser.add_reporting()


def main(arguments: argparse.Namespace) -> None:
    team = Team.of(None)
    system = Simulation.resume(arguments.folder, comm=team, **given_parameters(team, arguments))
    run_and_report(team, system, arguments)
