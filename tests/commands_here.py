"""The commands of `support`, but in the test's own process, which spares the seconds of a start.

A command that needs several ranks, an environment or a folder of its own still gets a process.
"""

import contextlib
import io
import json
import os
import subprocess
from unittest import mock

import support

from sppmpi.cli import main


def cli(*words, status=0, ranks=1, **options):
    if ranks > 1 or options:
        return support.cli(*words, status=status, ranks=ranks, **options)
    words = [part for word in words for part in (word.split() if isinstance(word, str) else [str(word)])]
    with (
        # The signal handlers, the environment and the MPI of this process must stay as they are.
        mock.patch.dict(os.environ),
        mock.patch.object(main, "signals"),
        mock.patch.object(main, "_needs_mpi", return_value=True),
        mock.patch.object(main.launcher, "ask_for_no_threads"),
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        returned = main.main(words)
    assert returned == status, errors.getvalue()
    return subprocess.CompletedProcess(words, returned, output.getvalue(), errors.getvalue())


def cli_json(*words, **options):
    return json.loads(cli(*words, "--json", **options).stdout)


def refusal(*words, **options):
    """Give the one message that bad input gets."""
    result = cli(*words, status=2, **options)
    messages = [line for line in result.stderr.splitlines() if line.startswith("sppmpi:")]
    assert len(messages) == 1 and "Traceback" not in result.stderr and not result.stdout, result.stderr
    return messages[0]
