"""The description of a sweep: its file, its points, and their keys and seeds. The package `sweeps` computes them."""
