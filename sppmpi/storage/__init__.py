"""Files: results, checkpoints and initial states. Only this package writes HDF5."""
