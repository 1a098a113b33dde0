"""What the commands that run a system in time have in common."""

import argparse
from pathlib import Path

from ..errors import InputError, StoppedEarly
from ..model import FORMULA_NAMES
from ..parallel.team import Team
from ..parameters.options import read_options
from ..simulation.evolution import Evolution
from ..simulation.pace import Deadline
from ..simulation.progress import say, timing_table
from ..storage.collective import describe_writer
from .arguments import given_parameters, report, shown
from .main import STARTED


def start(team: Team, kind: type[Evolution], arguments: argparse.Namespace) -> None:
    parameters = given_parameters(team, arguments, is_shared=kind._system_type.kind != "particles")
    if "steps" not in read_options(parameters, kind._system_type.names):
        raise InputError("the run needs steps")
    run_and_report(
        team, kind(comm=team, output=arguments.output, overwrite=arguments.overwrite, **parameters), arguments
    )


def run_and_report(team: Team, system: Evolution, arguments: argparse.Namespace) -> None:
    if not arguments.quiet:
        settings = ", ".join(
            f"{name} = {{{shown(value)}}}" if name in FORMULA_NAMES else f"{name} = {value}"
            for name, value in system.parameters.items()
        )
        say(team, f"sppmpi on {team.size} rank{'s' * (team.size > 1)}, from step {system.step}: {settings}")
        say(team, f"run.h5 is written {describe_writer(team, Path(system._sink.path or ''))}")
    stopped = None
    try:
        system._run_until(Deadline(system._system.schedule.walltime, STARTED), progress=not arguments.quiet)
    except StoppedEarly as error:
        stopped = error
    if not arguments.quiet:
        say(team, timing_table(team, system._system.seconds()))
    summary = {name: getattr(system, name) for name in ("step", "polar_order", "nematic_order", "s_lc", "state_hash")}
    summary |= {"seed": system.parameters["seed"]} | system._system.summary(system._runner.nanoseconds_per_step)
    report(team, arguments, summary | {"ranks": team.size, "status": "stopped" if stopped else "finished"})
    if stopped:
        raise stopped
