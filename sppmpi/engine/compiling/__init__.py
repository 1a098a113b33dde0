"""Turning Python into machine code. `marks.py` explains the kinds of compiled function, and `lanes.py` the vectors."""
