"""Turns the syntax tree of C into the shared instruction set."""
