"""Talks SMT-LIB text to Z3, in contexts that are kept from one test to the next."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import re
from functools import cache
from pathlib import Path

from axiomatic.deadline import Deadline
from axiomatic.errors import AxiomaticError

_NO_LIMIT = 0xFFFF_FFFF
_SPARE_VARIABLES = 256  # declared once for each context, which is all that most tests need
_MOST_TEXT = 2_000_000  # a context grows with all it has read, so one is replaced after this much
_TRUE = re.compile(rb"b(\d+) t")
_WORD = re.compile(rb"#x(\w+)")
_idle: list[Session] = []


@cache
def _z3() -> ctypes.CDLL:
    """Z3's C library. Its Python bindings take longer to import than most tests take to decide."""
    spec = importlib.util.find_spec("z3")
    folder = Path(spec.origin).parent if spec and spec.origin else None
    names = ("lib/libz3.so", "lib/libz3.dylib", "lib/libz3.dll", "bin/libz3.dll")
    path = next((str(folder / name) for name in names if folder and (folder / name).exists()), None)
    if path is None:
        from ctypes.util import find_library

        path = find_library("z3")
    if path is None:
        raise AxiomaticError("Z3's library is missing", hint="install it with: pip install z3-solver")
    library = ctypes.CDLL(path)
    pointer = ctypes.c_void_p
    for name, result, arguments in (
        ("Z3_mk_context_rc", pointer, [pointer]),
        ("Z3_del_context", None, [pointer]),
        ("Z3_set_error_handler", None, [pointer, pointer]),
        ("Z3_eval_smtlib2_string", ctypes.c_char_p, [pointer, ctypes.c_char_p]),
    ):
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class Session:
    """One problem. Its Boolean variables are b1, b2, ...; `close` hands the context on."""

    def __init__(self) -> None:
        self._context = _z3().Z3_mk_context_rc(None)
        _z3().Z3_set_error_handler(self._context, None)
        self._process = os.getpid()
        self._read = self._declared = 0
        self._pending = "(set-logic QF_BV)" + self._declare(_SPARE_VARIABLES) + "(push)"

    @staticmethod
    def open() -> Session:
        while True:
            try:
                session = _idle.pop()
            except IndexError:
                return Session()
            if session._process == os.getpid():
                return session

    def close(self, reusable: bool) -> None:
        if reusable and self._read < _MOST_TEXT:
            self._pending = self._pending or "(pop)(push)"
            self._declared = _SPARE_VARIABLES
            _idle.append(self)
        else:
            _z3().Z3_del_context(self._context)

    def _declare(self, variables: int) -> str:
        first, self._declared = self._declared + 1, max(self._declared, variables)
        return "".join([f"(declare-const b{number} Bool)" for number in range(first, variables + 1)])

    def _send(self, text: str) -> bytes:
        text, self._pending = self._pending + text, ""
        self._read += len(text)
        answer: bytes = _z3().Z3_eval_smtlib2_string(self._context, text.encode())
        if b"(error" in answer:
            if b"memory" in answer:
                raise MemoryError
            if b"canceled" in answer:
                return b"unknown"
            raise AxiomaticError(f"Z3 failed: {answer.decode(errors='replace')[:200]}")
        return answer

    def add(self, variables: int, text: str) -> None:
        self._send(self._declare(variables) + text)

    def check(self, variables: int, text: str, assumptions: str, deadline: Deadline) -> bool:
        """Adds the text, and says whether everything so far is satisfiable with the assumptions."""
        query = f"(check-sat-assuming ({assumptions}))"
        if (left := deadline.remaining()) is not None:
            limit = int(min(left * 1000 + 1, _NO_LIMIT))
            query = f"(set-option :timeout {limit}){query}(set-option :timeout {_NO_LIMIT})"
        answer = self._send(self._declare(variables) + text + query)
        if answer.startswith(b"unknown"):
            deadline.remaining()
            reason = self._send("(get-info :reason-unknown)")
            if b"memory" in reason:
                raise MemoryError
            if b"timeout" in reason and left is not None:
                raise deadline.expired()
            if b"cancel" in reason or b"interrupt" in reason:
                raise KeyboardInterrupt  # Z3 takes Ctrl-C itself while it solves
            raise AxiomaticError(f"Z3 gave up: {reason.decode(errors='replace')}")
        return answer.startswith(b"sat")

    def model(self, names: str) -> tuple[set[int], list[int]]:
        """Of the named constants, the Boolean ones that are true, and the values of the words in order."""
        answer = self._send(f"(get-value ({names}))") if names else b""
        return set(map(int, _TRUE.findall(answer))), [int(word, 16) for word in _WORD.findall(answer)]

    def satisfiable(self, text: str, deadline: Deadline) -> bool:
        """Decides a problem that is all in the text, and forgets it."""
        answer = self.check(0, f"(push){text}", "", deadline)
        self.add(0, "(pop)")
        return answer

    def optimum(self, variables: int, text: str, deadline: Deadline) -> set[int] | None:
        """The true variables of a best solution to a problem, with soft constraints, that is all in the text."""
        self.add(variables, "")
        found = self.check(0, f"(push){text}", "", deadline)
        true = self.model(" ".join(f"b{number}" for number in range(1, variables + 1)))[0] if found else None
        self.add(0, "(pop)")
        return true
