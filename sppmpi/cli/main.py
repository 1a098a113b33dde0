"""The program's entry: choose the command, and turn every failure into a message and an exit status."""

import importlib
import os
import sys
import time
import traceback
from collections.abc import Sequence

from .. import signals
from ..errors import InputError, SppmpiError, describe, suggestion
from ..parallel import launcher
from ..parameters.advice import advice_on
from ..version import __version__

# Each command is the module of its name, with the functions add_arguments and main.
COMMANDS = {
    "run": "simulate particles, with the box split over the ranks",
    "resume": "go on from the newest good checkpoint, on any number of ranks",
    "models": "list the rules that come as formulas, or print one to copy",
    "meanfield": "solve the homogeneous theory at one point",
    "kinetic": "solve the kinetic equation in space, or find its growth rates",
    "sweep": "spread parameter points over the ranks; run it again to finish the missing ones",
    "import": "make a result from tracked animals, or from another program's trajectory",
    "export": "hand results to other tools",
    "info": "describe a result folder",
    "analyze": "averages with errors, finite-size scaling and spatial statistics",
    "paper": "compute the six figures of the paper, and check its claims",
    "plot": "draw the pictures that fit a result folder",
    "doctor": "report which MPI, HDF5 and vector unit are in use, and what is wrong",
}
_STOP_IN_ORDER = ("run", "resume", "kinetic", "sweep", "paper")  # after a signal
_WITHOUT_MPI = ("models", "import", "export", "info", "analyze", "plot")  # starting it fails on some login nodes
_WITH_THREADS = ("sweep", "paper")
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_LISTING = "\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items())
_USAGE = f"usage: sppmpi COMMAND [--help] ...\n\n{_LISTING}\n\nStart it with mpirun or srun to use several ranks."


def _dispatch(words: Sequence[str], is_root: bool) -> int:
    if words[:1] in (["--version"], ["-h"], ["--help"], ["help"]):
        if is_root:
            print(f"sppmpi {__version__}" if words[0] == "--version" else _USAGE)
        return 0
    if not words:
        raise InputError(f"give a command\n{_USAGE}")
    if words[0] not in COMMANDS:
        advice = advice_on(words[0].partition("=")[0]) or "see sppmpi --help"
        raise InputError(f"unknown command {words[0]}{suggestion(words[0], COMMANDS) or f'; {advice}'}")
    from .arguments import HelpShown, Parser

    command = importlib.import_module(f".{words[0]}", __package__)
    parser = Parser(f"sppmpi {words[0]}", COMMANDS[words[0]], is_root)
    command.add_arguments(parser)
    try:
        arguments = parser.read(words[1:])
    except HelpShown:
        return 0
    return int(command.main(arguments) or 0)


def _needs_mpi(words: Sequence[str]) -> bool:
    return bool(words) and words[0] in COMMANDS and words[0] not in _WITHOUT_MPI and not {"-h", "--help"} & {*words}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    stops_in_order = bool(words) and words[0] in _STOP_IN_ORDER
    if stops_in_order:
        signals.listen()
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_VARIABLES})
    # Open MPI's shared file pointers are unused here, and a killed job can leave their locks taken.
    os.environ.setdefault("OMPI_MCA_sharedfp", "^sm,lockedfile")
    if not _needs_mpi(words) and not launcher.has_company():
        if not launcher.does_the_work_of_all():
            return 0
        os.environ[launcher.ALONE] = "1"
        launcher.keep_mpi_from_starting()
    elif words and words[0] not in _WITH_THREADS:
        launcher.ask_for_no_threads()
    world = launcher.mpi() and launcher.mpi().COMM_WORLD
    has_company = bool(world and world.size > 1)
    is_root = (world.rank if has_company else launcher.launched_ranks()[0]) == 0
    if stops_in_order:
        signals.listen()  # again: starting MPI may have replaced the handlers
    try:
        return _dispatch(words, is_root)
    except SppmpiError as error:  # raised on all ranks alike
        if is_root:
            print(f"sppmpi: {error}", file=sys.stderr, flush=True)
        elif not has_company:
            time.sleep(1)  # a launcher ends all when the first exits, perhaps before the message
        if has_company:
            world.Barrier()
        return error.exit_status
    except KeyboardInterrupt:
        print("sppmpi: interrupted", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"sppmpi: {describe(error)}", file=sys.stderr)
    except MemoryError as error:
        print(f"sppmpi: out of memory: {error}", file=sys.stderr)
    except Exception:
        traceback.print_exc()
    if has_company:
        launcher.abort(1)
    return 1
