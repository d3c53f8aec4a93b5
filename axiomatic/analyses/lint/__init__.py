"""Turns a C test into the orderings in it that a compiler may break, or that were never there."""
