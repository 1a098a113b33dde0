"""The command `sppmpi run`, and the running and reporting that `resume` and `kinetic` share with it."""

import argparse
from pathlib import Path

from ..errors import InputError, StoppedEarly
from ..formulas.names import ORDER_PARAMETERS
from ..model import FORMULA_NAMES
from ..parallel.team import Team
from ..parameters.inheritance import with_shipped_model
from ..parameters.measurements import check_order_parameter, numbers_observed, with_intervals
from ..parameters.model import PARTICLE_NAMES, make_model
from ..parameters.options import Options, read_options
from ..parameters.values import GENERATED_STARTS
from ..simulation.evolution import Evolution, driver_of
from ..simulation.particles import Simulation
from ..simulation.progress import say, timing_table
from ..simulation.wall_clock import Deadline
from ..storage.collective import describe_writer
from . import STARTED
from .arguments import Parser, given_parameters, report, shown


def add_arguments(parser: Parser) -> None:
    parser.add_parameters(PARTICLE_NAMES)
    parser.add_output("the folder to create")
    parser.add_reporting()


def main(arguments: argparse.Namespace) -> None:
    team = Team.of(None)
    parameters = given_parameters(team, arguments)
    options = read_options(parameters, PARTICLE_NAMES)
    if "order_parameter" in options and options.get("init", "random") in GENERATED_STARTS:  # before a folder is made
        options = with_shipped_model(options)
        model = make_model(options)
        check_order_parameter(options["order_parameter"], numbers_observed(with_intervals(options, model.n), model))
    start(team, Simulation, parameters, arguments)


def start(team: Team, kind: type[Evolution], parameters: Options, arguments: argparse.Namespace) -> None:
    if "steps" not in read_options(parameters, arguments.parameter_names):
        raise InputError("the run needs steps")
    run_and_report(kind(comm=team, output=arguments.output, overwrite=arguments.overwrite, **parameters), arguments)


def run_and_report(simulation: Evolution, arguments: argparse.Namespace) -> None:
    driver = driver_of(simulation)
    team, system = driver.team, driver.system
    if not arguments.quiet:
        settings = ", ".join(
            f"{name} = {{{shown(value)}}}" if name in FORMULA_NAMES else f"{name} = {value}"
            for name, value in simulation.parameters.items()
        )
        say(team, f"sppmpi on {team.size} rank{'s' if team.size > 1 else ''}, from step {system.step}: {settings}")
        say(team, f"run.h5 is written {describe_writer(team, driver.sink.path or Path())}")
    driver.deadline, stopped = Deadline(system.schedule.walltime, STARTED), None
    try:
        simulation.run(progress=not arguments.quiet)
    except StoppedEarly as error:
        stopped = error
    if not arguments.quiet:
        say(team, timing_table(team, system.seconds()))
    summary = {name: getattr(simulation, name) for name in ("step", *ORDER_PARAMETERS, "state_hash")}
    summary |= {"seed": system.parameters["seed"], **system.summary(driver.runner.nanoseconds_per_step)}
    report(team, arguments, summary | {"ranks": team.size, "status": "stopped" if stopped else "finished"})
    if stopped:
        raise stopped
