"""Reads what a compiler prints: instructions, data, and the debugging information that describes the data."""
