"""Z3's C library, called directly: its Python bindings take longer to import than most tests take to decide."""

from __future__ import annotations

import ctypes
import importlib.util
import os
from typing import Any

from axiomatic.errors import AxiomaticError

_TYPES = {"p": ctypes.c_void_p, "s": ctypes.c_char_p, "u": ctypes.c_uint, "i": ctypes.c_int, "b": ctypes.c_bool}
# The type of the result, then those of the arguments. The first argument is a context.
_SIGNATURES = {
    "mk_context_rc": "pp", "del_context": "-p", "set_error_handler": "-pp", "interrupt": "-p",
    "get_error_code": "ip", "get_error_msg": "spi", "inc_ref": "-pp",
    "mk_string_symbol": "pps", "mk_bool_sort": "pp", "mk_bv_sort": "ppu", "mk_true": "pp", "mk_const": "pppp",
    "mk_not": "ppp", "get_app_decl": "ppp", "get_numeral_string": "spp",
    "mk_params": "pp", "params_inc_ref": "-pp", "params_set_bool": "-pppb", "params_set_uint": "-pppu",
    "mk_solver_for_logic": "ppp", "solver_inc_ref": "-pp", "solver_set_params": "-ppp",
    "solver_push": "-pp", "solver_pop": "-ppu", "solver_from_string": "-pps", "solver_check_assumptions": "ippup",
    "solver_interrupt": "-pp", "solver_get_reason_unknown": "spp", "solver_get_model": "ppp",
    "solver_get_statistics": "ppp", "stats_inc_ref": "-pp", "stats_dec_ref": "-pp", "stats_to_string": "spp",
    "mk_optimize": "pp", "optimize_inc_ref": "-pp", "optimize_dec_ref": "-pp", "optimize_set_params": "-ppp",
    "optimize_from_string": "-pps", "optimize_check": "ippup", "optimize_get_reason_unknown": "spp",
    "optimize_get_model": "ppp",
    "model_inc_ref": "-pp", "model_dec_ref": "-pp", "model_get_const_interp": "pppp",
}  # fmt: skip


class _Library:
    """`z3.mk_true` is Z3_mk_true. The library is loaded when the first function is needed."""

    _loaded: ctypes.CDLL | None = None

    def __getattr__(self, name: str) -> Any:
        self._loaded = self._loaded or ctypes.CDLL(_path())
        function = getattr(self._loaded, f"Z3_{name}")
        result, *arguments = list(_SIGNATURES[name])
        function.restype, function.argtypes = _TYPES.get(result), [_TYPES[each] for each in arguments]
        setattr(self, name, function)
        return function


def _path() -> str:
    spec = importlib.util.find_spec("z3")
    for name in ("lib/libz3.so", "lib/libz3.dylib", "lib/libz3.dll", "bin/libz3.dll"):
        if spec and spec.origin and os.path.exists(path := os.path.join(os.path.dirname(spec.origin), name)):
            return path
    from ctypes.util import find_library

    if found := find_library("z3"):
        return found
    raise AxiomaticError("Z3's library is missing", hint="install it with: pip install z3-solver")


z3 = _Library()


def array(pointers: list[int]) -> ctypes.Array[ctypes.c_void_p]:
    return (ctypes.c_void_p * len(pointers))(*pointers)
