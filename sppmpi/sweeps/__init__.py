"""Parameter points spread over ranks."""
