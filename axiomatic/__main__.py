"""Runs the command line, for `python -m axiomatic`."""

from axiomatic.cli import main

if __name__ == "__main__":
    main(prog_name="axiomatic")
