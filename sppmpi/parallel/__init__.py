"""The MPI layer: ranks, their rectangles, and the particles that pass between them."""
