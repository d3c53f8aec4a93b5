"""Writes a test, and the primitives that it calls, as C that GCC and Clang accept."""
