"""The command line: a thin layer over the Python API."""

import time

STARTED = time.monotonic()  # A job's wall time counts from here.
