"""Turns the executions that herd7's `-show` asks for into Graphviz's DOT, a graph for each."""

from __future__ import annotations

from itertools import islice

from axiomatic import Explanation, Model, Test
from axiomatic.analyses.explain.gallery import accounts
from axiomatic.report.explanation.dot import as_dot
from axiomatic.report.explanation.picture import picture


def graphs(test: Test, model: Model, show: str, most: int | None, unroll: int) -> str:
    truths = {
        "prop": [True],
        "neg": [False],
        "cond": [test.quantifier != "~exists"],
        "wit": [test.quantifier in ("exists", "~exists")],
        "all": [True, False],
    }[show]
    drawn = []
    for account in islice(accounts(test, model, truths, unroll), most):
        about = Explanation(test.source, test.name, model.name, "", "", (), False, False, account.headline.text, ())
        drawn.append(as_dot(picture(about, account)))
    return "".join(drawn)
