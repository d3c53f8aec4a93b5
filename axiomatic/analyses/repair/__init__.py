"""Turns a C test into the cheapest edit of it in which nothing goes wrong."""
