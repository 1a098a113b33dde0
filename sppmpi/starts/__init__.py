"""Initial states that users bring: tables, arrays, other programs' files, and earlier runs."""
