"""Pictures of results. No display is needed."""
