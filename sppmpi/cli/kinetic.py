"""The command `sppmpi kinetic`."""

import argparse
from pathlib import Path

import numpy as np

from ..engine.state.units import Numbers
from ..errors import InputError
from ..parallel.team import Team
from ..parameters.kinetic import GROWTH_NAMES, KINETIC_NAMES, resolve_physics
from ..parameters.options import Options, flag, read_options, read_value, refuse_unused
from ..parameters.values import real
from ..parameters.wording import model_in_words
from ..simulation.kinetic import Kinetic
from ..storage.folder import Folder, refuse_existing
from ..storage.labelled import Labelled
from ..theory.api import growth_rate
from .arguments import Parser, given_parameters, report
from .run import start

_MAP_POINTS = 41


def add_arguments(parser: Parser) -> None:
    parser.add_parameters([*KINETIC_NAMES, "state"])
    linear = parser.add_mutually_exclusive_group()
    linear.add_argument(
        "--growth-rate", nargs=2, metavar=("KX", "KY"), help="do not run; give the linear growth rate at k"
    )
    linear.add_argument("--growth-map", metavar="K", help="do not run; map that rate for kx and ky from 0 to K")
    parser.add_output("the folder to create", required=False)
    parser.add_reporting()


def _save_map(path: Path, overwrite: bool, physics: Options, k: Numbers, rates: Numbers) -> None:
    from ..plots.growth import growth_map  # slow to import, and a run needs neither
    from ..plots.style import save
    from ..storage.netcdf import write_netcdf

    folder = Folder(path)
    folder.create("growth map", physics, overwrite)
    labelled = Labelled(physics)
    for name, dimensions, values in (("kx", ["kx"], k), ("ky", ["ky"], k), ("growth_rate", ["ky", "kx"], rates)):
        labelled.add(name, dimensions, values)
    write_netcdf(folder.writable / "growth_map.nc", labelled)
    save(growth_map(k, rates).captioned(model_in_words(physics)), folder.writable / "growth_map.png")
    folder.update(status="finished")


def _map(team: Team, arguments: argparse.Namespace, physics: Options) -> Options:
    k = np.linspace(0, read_value("growth_map", arguments.growth_map, real(positive=True)), _MAP_POINTS)
    team.on_root(lambda: refuse_existing(arguments.output, arguments.overwrite))
    rates, own = np.zeros((len(k), len(k))), slice(team.rank, None, team.size)
    with team.together():
        rates[own] = growth_rate(k, k[own, None], **physics)
    rates = team.sum(rates)
    team.on_root(lambda: _save_map(arguments.output, arguments.overwrite, physics, k, rates))
    row, column = np.unravel_index(rates.argmax(), rates.shape)
    return {"growth_rate": rates.max(), "kx": k[column], "ky": k[row]}


def main(arguments: argparse.Namespace) -> None:
    team, is_linear = Team.of(None), arguments.growth_rate or arguments.growth_map
    if bool(arguments.growth_rate) == bool(arguments.output):
        needless = "--growth-rate writes no folder; leave out -o"
        raise InputError(needless if arguments.output else "give the output folder, -o DIR")
    names = GROWTH_NAMES if is_linear else KINETIC_NAMES
    flags = {flag(name) for name in arguments.parameter_names if getattr(arguments, name) is not None}
    unused = sorted(flags - set(map(flag, names)))
    refuse_unused(dict.fromkeys(flags), unused, "linear stability" if is_linear else "a run")
    arguments.parameter_names = names
    parameters = given_parameters(team, arguments, is_shared=True)
    if not is_linear:
        start(team, Kinetic, parameters, arguments)
        return
    physics = resolve_physics(read_options(parameters, names))
    if arguments.growth_map:
        report(team, arguments, _map(team, arguments, physics))
    else:
        kx, ky = (read_value("growth_rate", text, real()) for text in arguments.growth_rate)
        report(team, arguments, {"growth_rate": growth_rate(kx, ky, **physics)})
