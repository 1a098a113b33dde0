"""What users can set, how they may spell it, and what makes sense together."""
