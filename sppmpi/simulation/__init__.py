"""Systems that evolve in time, and the loop that drives them."""
