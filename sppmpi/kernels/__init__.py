"""Compiled loops over one rank's particles. They know nothing of MPI or files."""
