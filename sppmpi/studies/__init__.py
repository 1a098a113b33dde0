"""What a sweep consists of: its file, its points, and their keys and seeds. The package `sweeps` computes them."""
