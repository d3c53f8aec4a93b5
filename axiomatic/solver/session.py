"""Gives Z3 problems as SMT-LIB text, in contexts that are kept from one test to the next.

Nothing here sets one of Z3's global parameters or lets it handle a signal: those belong to the host program.
"""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import compress

from axiomatic.deadline import Deadline
from axiomatic.errors import AxiomaticError
from axiomatic.solver.budget import Spent
from axiomatic.solver.library import array, z3

_NO_LIMIT = 0xFFFF_FFFF
_SPARE_VARIABLES = 256  # declared once for each context, which is all that most tests need
_MOST_TEXT = 2_000_000  # a context grows with all it has read, so one is replaced after this much
# A query that is sure to be brief runs in the caller's thread, where nothing can stop it.
_BRIEF_TEXT, _BRIEF_CONFLICTS = 100_000, 1000
_COSTLY = re.compile(r"bv(mul|.div|.rem)")
_EFFORT = re.compile(rb":rlimit-count +([0-9.]+)")
_idle: list[Session] = []


class Session:
    """One problem. Its Boolean variables are b1, b2, ...; `close` hands the context on."""

    def __init__(self) -> None:
        self._context = context = z3.mk_context_rc(None)
        z3.set_error_handler(context, None)
        self._process = os.getpid()
        self._solver = z3.mk_solver_for_logic(context, self._symbol("QF_BV"))
        z3.solver_inc_ref(context, self._solver)
        self._parameters = z3.mk_params(context)
        z3.params_inc_ref(context, self._parameters)
        z3.params_set_bool(context, self._parameters, self._symbol("ctrl_c"), False)
        self._brief, self._conflicts = True, -1  # so that the first `_limit` hands Z3 the parameters
        self._true = self._keep(z3.mk_true(context))
        self._boolean, self._word = self._keep(z3.mk_bool_sort(context)), self._keep(z3.mk_bv_sort(context, 64))
        self._literals: dict[int, int] = {}
        self._declarations: dict[int, int] = {}
        self._read = self._start = self._declared = 0
        self._running: tuple[threading.Thread, Callable[[], None]] | None = None
        self._pending = self._declare(_SPARE_VARIABLES) + "(push)"
        z3.solver_push(context, self._solver)

    @staticmethod
    def open(fresh: bool = False) -> Session:
        """Which solution a context gives can depend on its earlier problems, unless it is `fresh`."""
        while not fresh:
            try:
                session = _idle.pop()
            except IndexError:
                return Session()
            if session._process == os.getpid():
                return session
        return Session()

    def close(self, reusable: bool) -> None:
        self._stop()
        if reusable and self._read < _MOST_TEXT:
            self._clear()
            _idle.append(self)
        else:
            z3.del_context(self._context)

    def _clear(self) -> None:
        if not self._pending:
            z3.solver_pop(self._context, self._solver, 1)
            z3.solver_push(self._context, self._solver)
            self._pending = "(pop)(push)"  # the parser has scopes of its own, for names
        self._declared, self._start = _SPARE_VARIABLES, self._read
        self._brief = True

    def _symbol(self, name: str) -> int:
        return int(z3.mk_string_symbol(self._context, name.encode()))

    def _keep(self, ast: int) -> int:
        z3.inc_ref(self._context, ast)
        return ast

    def _limit(self, conflicts: int) -> None:
        if conflicts != self._conflicts:
            self._conflicts = conflicts
            z3.params_set_uint(self._context, self._parameters, self._symbol("max_conflicts"), conflicts)
            z3.solver_set_params(self._context, self._solver, self._parameters)

    def _declare(self, variables: int) -> str:
        first, self._declared = self._declared + 1, max(self._declared, variables)
        return "".join([f"(declare-const b{number} Bool)" for number in range(first, variables + 1)])

    def _constant(self, name: str, sort: int) -> int:
        return self._keep(z3.mk_const(self._context, self._symbol(name), sort))

    def _literal(self, literal: int) -> int:
        if literal not in self._literals:
            self._literals[literal] = (
                self._constant(f"b{literal}", self._boolean)
                if literal > 0
                else self._keep(z3.mk_not(self._context, self._literal(-literal)))
            )
        return self._literals[literal]

    def _raise_any_error(self) -> None:
        if code := z3.get_error_code(self._context):
            raise _failure(z3.get_error_msg(self._context, code))

    def add(self, variables: int, text: str) -> None:
        if text := self._pending + self._declare(variables) + text:
            self._pending = ""
            self._read += len(text)
            z3.solver_from_string(self._context, self._solver, text.encode())
            self._raise_any_error()
            if self._brief and (self._read - self._start > _BRIEF_TEXT or _COSTLY.search(text)):
                self._brief = False

    def check(
        self, variables: int, text: str, assumptions: Sequence[int], deadline: Deadline, conflicts: float = _NO_LIMIT
    ) -> bool:
        """Adds the text, and says whether all so far is satisfiable with the assumptions: 3 is b3, -3 its negation.

        Raises Spent if that takes more than about so many conflicts.
        """
        deadline.remaining()
        self.add(variables, text)
        context, solver, assumed = self._context, self._solver, array(list(map(self._literal, assumptions)))
        query = partial(z3.solver_check_assumptions, context, solver, len(assumed), assumed)
        answer = 0
        if self._brief:
            self._limit(_BRIEF_CONFLICTS)
            answer = query()
        if not answer:
            self._brief = False
            self._limit(int(min(conflicts, _NO_LIMIT)))
            answer = self._wait(query, partial(z3.solver_interrupt, context, solver), deadline)
        if not answer:
            self._raise_any_error()
            reason = z3.solver_get_reason_unknown(context, solver)
            raise Spent() if conflicts < _NO_LIMIT and b"conflicts" in reason else _failure(reason)
        return bool(answer > 0)

    def effort(self) -> float:
        """Z3's own count of all the steps that it has taken in this context."""
        statistics = z3.solver_get_statistics(self._context, self._solver)
        z3.stats_inc_ref(self._context, statistics)
        found = _EFFORT.search(z3.stats_to_string(self._context, statistics))
        z3.stats_dec_ref(self._context, statistics)
        return float(found[1]) if found else 0

    def satisfiable(self, text: str, deadline: Deadline) -> bool:
        """Decides a problem that is all in the text, and forgets it."""
        answer = self.check(0, text, (), deadline)
        self._clear()
        return answer

    def optimum(self, variables: int, text: str, deadline: Deadline) -> set[int] | None:
        """The true variables of a best solution to a problem, with soft constraints, that is all in the text."""
        context = self._context
        optimiser = z3.mk_optimize(context)
        z3.optimize_inc_ref(context, optimiser)
        try:
            parameters = z3.mk_params(context)
            z3.params_set_bool(context, parameters, self._symbol("ctrl_c"), False)
            z3.optimize_set_params(context, optimiser, parameters)
            self._raise_any_error()
            numbers = range(1, variables + 1)
            text = "".join([f"(declare-const b{number} Bool)" for number in numbers]) + text
            self._read += len(text)
            z3.optimize_from_string(context, optimiser, text.encode())
            self._raise_any_error()
            query = partial(z3.optimize_check, context, optimiser, 0, None)
            if not (answer := self._wait(query, partial(z3.interrupt, context), deadline)):
                self._raise_any_error()
                raise _failure(z3.optimize_get_reason_unknown(context, optimiser))
            return self._values(z3.optimize_get_model(context, optimiser), numbers, ())[0] if answer > 0 else None
        finally:
            z3.optimize_dec_ref(context, optimiser)

    def _wait(self, query: Callable[[], int], interrupt: Callable[[], None], deadline: Deadline) -> int:
        """Z3 gets a thread of its own, so that this one can see the deadline and Ctrl-C."""
        answers, done = [0], threading.Event()

        def work() -> None:
            answers.append(query())
            done.set()

        worker = threading.Thread(target=work, daemon=True)
        self._running = worker, interrupt
        try:
            try:
                worker.start()
            except RuntimeError as error:
                raise MemoryError from error
            while not done.wait(0.05):
                deadline.remaining()
        finally:
            if done.is_set():
                self._running = None
            self._stop()
        return answers[-1]

    def _stop(self) -> None:
        """A second signal can end the wait for this too, so it is done again before the context is freed."""
        while self._running and self._running[0].is_alive():
            self._running[1]()  # which is lost if the query has not begun
            self._running[0].join(0.01)
        self._running = None

    def model(self, variables: Collection[int], words: Sequence[str]) -> tuple[set[int], list[int]]:
        """Those of the variables that are true in the solution just found, and the values of the words."""
        return self._values(z3.solver_get_model(self._context, self._solver), variables, words)

    def _values(self, model: int, variables: Collection[int], words: Sequence[str]) -> tuple[set[int], list[int]]:
        self._raise_any_error()
        context, known = self._context, self._declarations
        z3.model_inc_ref(context, model)
        try:
            for number in variables:
                if number not in known:
                    known[number] = z3.get_app_decl(context, self._literal(number))
            value = partial(z3.model_get_const_interp, context, model)  # None for one that nothing constrains
            true = set(compress(variables, [value(known[number]) == self._true for number in variables]))
            numerals = (value(z3.get_app_decl(context, self._constant(name, self._word))) for name in words)
            return true, [int(z3.get_numeral_string(context, each)) if each else 0 for each in numerals]
        finally:
            z3.model_dec_ref(context, model)


def _failure(reason: bytes) -> Exception:
    return (
        MemoryError() if b"memory" in reason else AxiomaticError(f"Z3 failed: {reason.decode(errors='replace'):.200}")
    )
