"""The command `sppmpi models`."""

import argparse

from ..parallel.team import Team
from ..parameters import shipped
from ..parameters.options import read_value
from .arguments import Parser, report


def add_arguments(parser: Parser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this model's file, to copy and change")
    parser.add_argument("--dimension", default=2, metavar="D", help="3 gives the models in three dimensions")
    parser.add_reporting(quiet=False)


def main(arguments: argparse.Namespace) -> None:
    team, dimension = Team.of(None), read_value("dimension", arguments.dimension)
    if arguments.name is None:
        report(team, arguments, {name: shipped.summary(name) for name in shipped.names(dimension)})
    elif arguments.json:
        report(team, arguments, shipped.options(read_value("model", arguments.name), dimension))
    else:
        source = shipped.source(read_value("model", arguments.name), dimension)
        team.on_root(lambda: print(source, end="", flush=True))
