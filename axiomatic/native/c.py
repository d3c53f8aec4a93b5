"""Turns a C test into its part of the harness, with the primitives of each architecture that it may be built for."""

from __future__ import annotations

from axiomatic.c.read import syntax as s
from axiomatic.c.test import CTest
from axiomatic.compiled.emit.primitives import PREFIX, definitions, macros_for, reached
from axiomatic.compiled.emit.spelling import literal, root_of
from axiomatic.compiled.emit.threads import OBSERVE, local_of
from axiomatic.compiled.emit.unit import emit
from axiomatic.compiled.machines import MODULES, machine_for
from axiomatic.errors import Unsupported
from axiomatic.native.harness import Body
from axiomatic.program.program import Program

_SECTION = "axiomatic_statics"
_KERNEL = ("-fno-strict-aliasing", "-fwrapv", "-fno-delete-null-pointer-checks")  # as in its own build


def c_body(test: CTest, program: Program) -> Body:
    if program.routines:
        raise Unsupported("a test that starts threads of its own cannot be run", test.frame.title)
    for each in s.walk(test.unit):
        if isinstance(each, s.Declaration) and "_Thread_local" in each.specifiers:
            raise Unsupported("a thread-local variable cannot be reset between runs", each.span)
    emitted = emit(test, program, f'__attribute__((__section__("{_SECTION}")))', whole=True)
    above, primitives = [], []
    for at, macro in enumerate(MODULES):
        machine, test_for = machine_for(macro), f"#{'elif' if at else 'if'} defined({macro})"
        text = definitions(
            macros_for(test.apis[0], machine.dialect.model, "run"), emitted.calls, [OBSERVE], test.text.words
        )
        if unknown := sorted(reached(text)):
            raise Unsupported(f"the test calls a primitive that rests on '{unknown[0]}', which cannot be run")
        above.append(f'{test_for}\n#define AXIOMATIC_MACHINE "{machine.name}"')
        primitives.append(f"{test_for}\n{text}")
    above.append("#else\n#error the primitives of this test are not written for this architecture\n#endif")
    # The C library has a meaning for many a name that a test may use.
    renames = [f"#undef {name}\n#define {name} test_{name}" for name in sorted(emitted.names)]
    renames += [f"#undef {name}" for name in ("errno", "stdin", "stdout", "stderr")]
    objects = [(f"&{name}", f"sizeof({name})") for name in emitted.globals]
    text = "\n".join([*renames, *primitives, "#endif", emitted.text, '#line 1 "harness"'])
    if _SECTION in emitted.text:
        text += "".join(f"\nextern char __{end}_{_SECTION}[] __attribute__((__weak__));" for end in ("start", "stop"))
        objects.append((f"__start_{_SECTION}", f"__stop_{_SECTION} - __start_{_SECTION}"))
    cells = [cell.name for cell in program.memory.cells.values() if root_of(cell.name) in emitted.globals]
    pointed = [*emitted.globals, *(name for name in cells if name not in emitted.globals)]
    shared = [(at, each.name) for at, each in enumerate(program.observables) if not local_of(each)]
    return Body(
        "\n".join(above),
        text,
        (*emitted.flags, *(() if test.apis[0] == "c11" else _KERNEL)),
        [f"{thread.name.name}()" for thread in test.threads],
        objects,
        [(name, f"&{name}") for name in pointed],
        [f"{name} = ({PREFIX}typeof({name})){literal(value)};" for name, value in emitted.presets],
        [f"AXIOMATIC_SHOW({at}, ({PREFIX}typeof({name})){name});" for at, name in shared],
    )
