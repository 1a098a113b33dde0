"""The command `sppmpi meanfield`."""

import argparse

from ..errors import warn
from ..parallel.team import Team
from ..parameters.meanfield import MEANFIELD_NAMES
from ..parameters.options import pick
from ..theory.api import meanfield
from .arguments import Parser, given_parameters, report


def add_arguments(parser: Parser) -> None:
    parser.add_parameters(MEANFIELD_NAMES)
    parser.add_output("a folder to create, for C(θ, t) and the order over time", required=False)
    parser.add_reporting(quiet=False)


def main(arguments: argparse.Namespace) -> None:
    def solve() -> dict[str, object]:
        result = meanfield(output=arguments.output, overwrite=arguments.overwrite, **parameters)
        if result.parameters.get("scheme") == "spectral" and abs(result.order - result.exact_order) > 1e-3:
            if result.results.get("order_from_disorder", result.exact_order) == result.exact_order:
                warn("the order is not yet steady after the given time or steps; exact_order is its limit")
            else:
                warn("disorder is stable here too: order is from a nearly flat start, exact_order from an aligned one")
        time = {"time": result.history.time[-1]} if result.history else {}
        return result.results | time | pick(result.parameters, ("scheme", "seed"))

    team = Team.of(None)
    parameters = given_parameters(team, arguments, is_shared=True)
    report(team, arguments, team.on_root(solve))
