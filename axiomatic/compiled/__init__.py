"""Turns a C test into the code that a real compiler makes of it: `emit/` C, `read/` its assembly, and `lift/` that."""
