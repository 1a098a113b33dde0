"""The search for the K nearest neighbours.

The quick search (`quick.py`) settles nearly every particle from this rank's own particles and ghosts. A particle whose
neighbours may lie beyond the halo is *unsure*. It asks the ranks around it (`questions.py`), which rank their own
particles in exact arithmetic (`exact.py`).
"""
