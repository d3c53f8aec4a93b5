"""Turns comparisons into a table of tests by models: for a terminal, or as CSV, Markdown or HTML."""
