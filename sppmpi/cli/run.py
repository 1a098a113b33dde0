"""The command `sppmpi run`."""

import argparse

from ..parallel.team import Team
from ..parameters.model import PARTICLE_NAMES
from ..simulation.particles import Simulation
from .arguments import Parser, given_parameters
from .evolve import start


def add_arguments(parser: Parser) -> None:
    parser.add_parameters(PARTICLE_NAMES)
    parser.add_output("the folder to create")
    parser.add_reporting()


def main(arguments: argparse.Namespace) -> None:
    team = Team.of(None)
    start(team, Simulation, given_parameters(team, arguments), arguments)
