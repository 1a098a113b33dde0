"""The command `sppmpi export`."""

import argparse

from ..exports.api import FORMATS, export
from ..parallel.team import Team
from .arguments import Parser


def add_arguments(parser: Parser) -> None:
    parser.add_folder()
    parser.add_argument("--to", metavar="|".join(FORMATS), help="the format; by default, the output's suffix tells")
    parser.add_output("the file to write", metavar="FILE")


def main(arguments: argparse.Namespace) -> None:
    options = {"to": arguments.to, "overwrite": arguments.overwrite}
    Team.of(None).on_root(lambda: export(arguments.folder, arguments.output, **options))
