"""What stored fields and snapshots show of the structure in space."""
