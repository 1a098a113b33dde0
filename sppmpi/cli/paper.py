"""The command `sppmpi paper`."""

import argparse

from ..paper.claims import as_markdown
from ..paper.reproduce import reproduce
from ..parallel.team import Team
from . import STARTED
from .arguments import Parser, report


def add_arguments(parser: Parser) -> None:
    smaller = "1,024 particles and short runs, in place of the paper's sizes"
    parser.add_argument("--quick", action="store_true", help=smaller)
    parser.add_output("the folder to create, or to finish")
    parser.add_parameters(["walltime"], config=False)
    parser.add_reporting()


def main(arguments: argparse.Namespace) -> None:
    team = Team.of(None)
    rows = reproduce(
        team, arguments.output, arguments.quick, arguments.overwrite, not arguments.quiet, STARTED, arguments.walltime
    )
    if arguments.json:
        report(team, arguments, {"claims": [row._asdict() for row in rows]})
    elif team.is_root:
        print(f"{as_markdown(rows)}\nThe figures and this table are in {arguments.output}")
