"""Turns paths into results: many tests, on many cores or machines, each at its own risk."""
