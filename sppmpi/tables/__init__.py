"""Readers for the tables that users bring, as people and spreadsheets save them, whatever they are about."""
