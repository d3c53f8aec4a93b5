"""The questions that users ask, each answered by a few queries to the solver."""
