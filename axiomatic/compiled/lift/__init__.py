"""Turns compiled functions into threads of the shared instruction set, with no calls and as little stack as can be."""
