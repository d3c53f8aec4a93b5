"""Runs a program forwards, to find executions at once and to show Z3's questions to have no answer."""
