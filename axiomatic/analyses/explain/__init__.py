"""Turns a test and a model into the reasons for their verdict."""

from axiomatic.analyses.explain.inquiry import explain, explain_briefly
from axiomatic.analyses.explain.result import Account, Action, Explanation, Link, Remark, Rule, Scene

__all__ = ["Account", "Action", "Explanation", "Link", "Remark", "Rule", "Scene", "explain", "explain_briefly"]
