"""The description of the box and of a particle, from which the arrays, messages and files follow."""
