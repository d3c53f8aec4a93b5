"""For each architecture, what compilers print beyond the instructions of litmus tests, and how calls are made."""

from __future__ import annotations

from importlib import import_module

from axiomatic.compiled.machines.machine import Machine

# The macro that a compiler for each one predefines, and the module that has it.
MODULES = {
    "__aarch64__": "aarch64",
    "__arm__": "arm",
    "__powerpc64__": "power",
    "__riscv": "riscv",
    "__x86_64__": "x86",
}


def machine_for(macro: str) -> Machine:
    machine: Machine = import_module(f"{__name__}.{MODULES[macro]}").MACHINE
    return machine
