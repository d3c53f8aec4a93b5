"""The compilers that the tests try. A test that needs one which is not installed is skipped."""

import shutil

import pytest

from axiomatic import load_model, parse_test
from axiomatic.analyses.check import check
from axiomatic.compiled.test import with_compiler

TRIPLES = {
    "aarch64": "aarch64-linux-gnu",
    "arm": "arm-linux-gnueabihf",
    "power": "powerpc64le-linux-gnu",
    "riscv": "riscv64-linux-gnu",
    "x86tso": "x86_64-linux-gnu",
}
GCC = {model: f"{triple}-gcc" for model, triple in TRIPLES.items()}
CLANG = {model: f"clang --target={triple}" for model, triple in TRIPLES.items()}
KERNEL = "-fno-strict-aliasing -fwrapv -fno-delete-null-pointer-checks"  # as in its own build
ALL = [*GCC.values(), *CLANG.values()]


def installed(command):
    return shutil.which(command.split()[0]) is not None


def need(command):
    if not installed(command):
        pytest.skip(f"{command.split()[0]} is not installed")
    return command


def compiled(text, command):
    return with_compiler(parse_test(text), need(command))


def decided(text, command, **options):
    test = compiled(text, command)
    return check(test, load_model(test.default_model), **options)


def states(verdict):
    return {frozenset(state.items()) for state in verdict.states}
