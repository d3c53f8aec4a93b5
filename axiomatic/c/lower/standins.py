"""Says where a primitive must not stand in for a function of the same name, since the real one is somebody else's."""

from __future__ import annotations

from functools import cached_property

from axiomatic.c.lower.defs import library
from axiomatic.c.read import syntax as s
from axiomatic.c.read.unit import STANDARD, Text

_COMPILERS = ("__builtin_", "__atomic_", "__sync_", "__c11_atomic_", "__VERIFIER_")
# Other libraries use these names too, so they are the standard's only with its header.
_HEADERS = {
    "semaphore.h": ("sem_",),
    "threads.h": ("mtx_", "cnd_", "tss_", "thrd_", "call_once"),
}
_SLEEPS = ("sleep", "usleep")  # a kernel's own may wait on a channel and drop a lock
_GLIBC_MEMBER = "__align"  # in glibc's own sem_t and mtx_t, which a preprocessed file has


class Bar:
    def __init__(self, text: Text, kernel: bool, api_is_stated: bool) -> None:
        """A kernel tree's declarations are those of our primitives. A stated API vouches for a missing header."""
        self._text, self._kernel = text, kernel
        self._missing = () if api_is_stated else text.foreign

    def reason(self, name: str) -> tuple[str, str] | None:
        """A message and a hint, if a call of this name is not one of our primitive."""
        if self._kernel or not (self._missing or name in self._declared) or self._is_standard(name):
            return None
        if name in self._declared:
            hint = "include the file that defines it; or, to get the built-in one of this name, drop the declaration"
            return f"'{name}' is declared, but not defined", hint
        hint = "give the header's folder with -I; or, to get the built-in one of this name, drop the #include"
        return f"'{name}' may come from <{self._missing[0]}>, which was not found", hint

    def _is_standard(self, name: str) -> bool:
        for header, starts in _HEADERS.items():
            if name.startswith(starts):
                included = any(each.name == str(STANDARD / header) for each in self._text.sources)
                return name in library() and (included or _GLIBC_MEMBER in self._text.words)
        if name in _SLEEPS and name in self._declared:
            return self._takes_a_number(name)
        return name == "assert" or name.startswith(_COMPILERS) or name in library() or self._text.builds_in(name)

    def _takes_a_number(self, name: str) -> bool:
        declarators = (each for each in s.walk(self._text.unit) if type(each) is s.Declarator and each.name == name)
        lists = [getattr(it, "parameters", ()) for each in declarators for it in each.derivations[:1]]
        return all(len(parameters) <= 1 and not any(it.derivations for it in parameters) for parameters in lists)

    @cached_property
    def _declared(self) -> set[str]:
        """All names at file scope, and the functions that a block declares."""
        unit = self._text.unit
        outer = {it.name for each in unit if isinstance(each, s.Declaration) for it in each.declarators}
        declarators = (each for each in s.walk(unit) if type(each) is s.Declarator and each.derivations)
        return outer | {each.name for each in declarators if isinstance(each.derivations[0], s.Signature)}
