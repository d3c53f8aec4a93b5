"""What litmus tests of every language share, and the assembly dialects."""
