"""Runs a test on the processor itself. Nothing else in the package runs a test as native code."""
