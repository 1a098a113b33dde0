"""The MPI layer: the team of ranks, its launcher, and the cores and memory that it may use."""
