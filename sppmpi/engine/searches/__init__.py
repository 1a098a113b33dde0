"""The ways to find neighbours. Each is a `Search`, as `search.py` defines it."""
