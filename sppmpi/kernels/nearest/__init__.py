"""Steps in which a particle's neighbours are the K nearest others."""
