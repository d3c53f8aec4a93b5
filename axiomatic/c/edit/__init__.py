"""Finds where the ordering in a user's C can be changed, and changes its text there."""
