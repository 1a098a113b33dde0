"""Mean-field and kinetic theory. It knows nothing of particles."""
