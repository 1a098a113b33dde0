"""The command `sppmpi sweep`."""

import argparse
import os
import re
from pathlib import Path

from ..errors import InputError
from ..parallel.team import Team
from ..studies.lengths import LENGTHS
from ..sweeps.api import prepare_job
from . import STARTED
from .arguments import Parser, given_parameters, report


def _shard(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)/(\d+)", text)):
        raise argparse.ArgumentTypeError("write it as I/N, such as 0/8")
    return int(match[1]), int(match[2])


def add_arguments(parser: Parser) -> None:
    parser.add_argument("study", metavar="SWEEP.toml", help="kind, [fixed], [vary] and [[cases]]")
    parser.add_output("the folder to create, or to go on with", required=False)
    parser.add_argument("--dry-run", action="store_true", help="only say how much time and disk it is expected to take")
    parser.add_argument("--shard", type=_shard, metavar="I/N", help="for a job array: do part I of N, counted from 0")
    names = ("replicas", *LENGTHS, "seed", "constants", "ranks_per_point", "checkpoint_every", "walltime")
    seed = "with a point's parameters and replica, it gives that point's seed (0)"
    parser.add_parameters(names, config=False, seed=seed)
    parser.add_reporting()


def main(arguments: argparse.Namespace) -> None:
    team = Team.of(None)
    if not (arguments.output or arguments.dry_run):
        raise InputError("the following arguments are required: -o/--output; see sppmpi sweep --help")
    output = arguments.output or Path(os.devnull, "no folder")
    job = prepare_job(team, arguments.study, output, arguments.shard, STARTED, given_parameters(team, arguments))
    if arguments.dry_run:
        expected = job.dry_run(arguments.overwrite)
        if arguments.json:
            report(team, arguments, expected._asdict())
        elif team.is_root:
            print(expected)
        return
    try:
        job.run(arguments.overwrite, progress=not arguments.quiet)
    finally:
        if "points" in job.summary:
            report(team, arguments, job.summary)
