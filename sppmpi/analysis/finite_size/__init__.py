"""How an average depends on the system's size: crossings, peaks, exponents and the collapse."""
