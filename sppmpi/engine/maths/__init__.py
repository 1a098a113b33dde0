"""Mathematics on lanes, with the same bits on every CPU. The C library would differ from one machine to the next."""
