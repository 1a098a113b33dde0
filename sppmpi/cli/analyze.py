"""The command `sppmpi analyze`."""

import argparse

from ..analysis.api import analyze, is_table
from ..errors import InputError
from ..parallel.team import Team
from ..parameters.options import pick
from ..storage.files import check_new_file
from .arguments import Parser, report


def add_arguments(parser: Parser) -> None:
    parser.add_folder("a result folder, or a file with your own table of sizes and controls")
    of_a_table = {"dimension": "of a table: 2 (default) or 3", "alignment": "of a table: polar (default) or nematic"}
    parser.add_parameters(["burn_in", "order_parameter", *of_a_table], config=False, **of_a_table)
    conventions = '"1 - R/3" (the default), R or "(3 - R)/2"'
    parser.add_argument("--convention", help=f"of the Binder column in a table: {conventions}")
    output = "the netCDF file (DIR/analysis.nc, and none for a table); a .txt goes beside it"
    parser.add_output(output, required=False, metavar="FILE")
    parser.add_reporting(quiet=False)


def main(arguments: argparse.Namespace) -> None:
    def analyze_and_save() -> None:
        source, is_saved = arguments.folder, arguments.output or not is_table(arguments.folder)
        netcdf = arguments.output or (source.parent if source.is_file() else source) / "analysis.nc"
        text = netcdf.with_name(netcdf.name.removesuffix(".nc") + ".txt")
        if arguments.overwrite and not is_saved:
            raise InputError("--overwrite can have no effect, since the analysis of a table is written only with -o")
        for path in (netcdf, text) if arguments.output else ():
            if source.is_file() and path.exists() and path.samefile(source):
                raise InputError(f"the analysis would replace {source} itself; give another name with -o")
            check_new_file(path, arguments.overwrite)
        result = analyze(source, convention=arguments.convention, **pick(vars(arguments), arguments.parameter_names))
        if is_saved:
            result.save(netcdf, text)
        if arguments.json:
            report(team, arguments, result.tables | {"notes": result.notes})
        else:
            print(f"{result}\n\nWritten to {netcdf} and {text}" if is_saved else result)

    team = Team.of(None)
    team.on_root(analyze_and_save)
