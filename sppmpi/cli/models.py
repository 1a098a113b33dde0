"""The command `sppmpi models`."""

import argparse

from ..parallel.team import Team
from ..parameters import shipped
from ..parameters.options import read_value
from .arguments import Parser, report


def add_arguments(parser: Parser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this model's file, to copy and change")
    parser.add_reporting(quiet=False)


def main(arguments: argparse.Namespace) -> None:
    team = Team.of(None)
    if arguments.name is None:
        report(team, arguments, {name: shipped.summary(name) for name in shipped.names()})
    elif arguments.json:
        report(team, arguments, shipped.options(read_value("model", arguments.name)))
    else:
        source = shipped.source(read_value("model", arguments.name))
        team.on_root(lambda: print(source, end="", flush=True))
