"""The engine, which moves one rank's particles and trades them with the neighbouring ranks.

Begin with `stepping/step.py`, which is the time step. Each package uses only those above it in this list.

    compiling   turns Python into machine code that works on many particles at once
    state       the box, what a particle carries, and which rank owns which part of the box
    maths       sines, random numbers and exact sums, with the same bits on every CPU
    stepping    the time step, the halo exchange, and the interface of a rule
    searches    the ways to find neighbours: within a radius, or the K nearest
    domain      one rank's particles as Python sees them, and load balancing
"""
