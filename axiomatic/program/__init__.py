"""The instruction set that every front end produces, and its unrolling to guarded events."""
