"""The search for all neighbours within the radius, through a grid of cells."""
