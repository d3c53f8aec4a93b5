"""A memory-model checker for herd-style litmus tests."""
