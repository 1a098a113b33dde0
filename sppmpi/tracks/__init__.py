"""The import of anybody's trajectory as a result, which the analysis and the pictures take like a run."""
