"""The command `sppmpi plot`."""

import argparse

from ..parallel.team import Team
from ..parameters.options import pick
from ..plots.api import plot
from .arguments import Parser, report


def add_arguments(parser: Parser) -> None:
    parser.add_folder()
    parser.add_output("the folder for the pictures (DIR/plots)", required=False)
    parser.add_argument("--format", default="png", metavar="png|pdf|svg", help="of the still pictures (png)")
    parser.add_argument("--color", metavar="PROPERTY", help="colour the snapshot and the movie by it (the heading)")
    parser.add_argument("--diameter", metavar="LENGTH|PROPERTY", help="draw the particles as discs of this size")
    parser.add_argument("--picture", nargs="+", metavar="NAME", help="draw only these, such as order binder (all)")
    parser.add_argument("--frame", metavar="NUMBER", help="the stored state to show, counted from 0; -1 is the last")
    parser.add_parameters(
        ["burn_in", "order_parameter"], config=False, burn_in="steps that are left out of the averages"
    )
    parser.add_reporting(quiet=False)


def main(arguments: argparse.Namespace) -> None:
    team = Team.of(None)
    names = ("format", "overwrite", "color", "diameter", "picture", "frame", *arguments.parameter_names)
    options = pick(vars(arguments), names)
    paths = team.on_root(lambda: plot(arguments.folder, arguments.output, **options))
    report(team, arguments, {path.stem: str(path) for path in paths})
