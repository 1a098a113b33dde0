"""The command `sppmpi info`."""

import argparse

from ..formulas.names import ORDER_PARAMETERS
from ..parallel.team import Team
from ..storage import results
from ..storage.runs.checkpoint import checkpoint_steps
from ..storage.runs.reader import Run
from ..storage.sweeps.reader import Sweep
from .arguments import Parser, report


def add_arguments(parser: Parser) -> None:
    parser.add_folder()
    parser.add_reporting(quiet=False)


def _describe_run(run: Run) -> dict[str, object]:
    facts: dict[str, object] = {"status": run.status, "stop_reason": run.stop_reason, "step": 0}
    for name in ORDER_PARAMETERS:
        if name in run.observables and len((series := run.series(name)).step):
            facts |= {"step": series.step[-1], "observations": len(series.step), name: series.value[-1]}
    facts |= {"snapshots": len(run.frame_steps), "checkpoints": checkpoint_steps(run.path)}
    changes = [{"step": change.step, **change.values} for change in run.changes]
    extras = {"observables": run.own_observables, "properties": run.properties, "changes": changes}
    return facts | {name: values for name, values in extras.items() if values}


def _describe_sweep(sweep: Sweep, as_json: bool) -> dict[str, object]:
    size = {"points": len(sweep.table["key"]), **sweep.counts, "replicas": sweep.replicas}
    labels = {name: sweep.labels(name) for name in sweep.varied}
    return {"of": sweep.of, "status": sweep.status, **size, "varied": sweep.varied if as_json else labels}


def main(arguments: argparse.Namespace) -> None:
    def describe() -> dict[str, object]:
        result = results.open(arguments.folder)
        header = {"kind": result.kind, "version": result.version, "format_version": result.format_version}
        details = _describe_run(result) if isinstance(result, Run) else _describe_sweep(result, arguments.json)
        return header | details | {"parameters": result.parameters}

    team = Team.of(None)
    report(team, arguments, team.on_root(describe))
