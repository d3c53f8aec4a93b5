"""Turns C text into a syntax tree."""
