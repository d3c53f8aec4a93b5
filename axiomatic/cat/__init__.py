"""Turns cat and bell files into the relation graph and its axioms."""
