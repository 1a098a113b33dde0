"""Averages over time, with their errors."""
