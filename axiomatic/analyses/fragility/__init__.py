"""Finds the dependencies that a verdict rests on and a compiler may remove, for `lint` and `relax`."""
