"""The part of the system that one rank holds, and the moving of its borders to even out the work."""
