"""sppmpi plot"""

import argparse

from ..parallel.team import Team
from ..plots.snapshot import snapshot
from ..plots.style import save
from ..storage import results
from .arguments import Parser


def add_arguments(parser: Parser) -> None:
    parser.add_folder()


def main(arguments: argparse.Namespace) -> None:
    Team.of(None).on_root(
        lambda: print(save(snapshot(results.open(arguments.folder)), arguments.folder / "snapshot.png"))
    )
