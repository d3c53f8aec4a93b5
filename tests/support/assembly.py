"""Builds small assembly tests from threads written on one line each."""

import re
from itertools import zip_longest

from axiomatic import reader
from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.source import Source


def parse(text):
    return reader.parse(Source("t.litmus", text))


def build(language, initial, threads, ending, header=""):
    columns = [[f"P{number}", *re.split(r";\s*", thread)] for number, thread in enumerate(threads)]
    rows = [" | ".join(row) + " ;" for row in zip_longest(*columns, fillvalue="")]
    return parse("\n".join([f"{language} t", *filter(None, [header]), f"{{ {initial} }}", *rows, ending]))


def verdict(test, model=None, **options):
    return check(test, load_model(model or test.default_model), **options)
