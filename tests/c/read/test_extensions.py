"""No attribute that changes what runs is passed over."""

import pytest

from axiomatic import Unsupported, check, parse_test


def program(section):
    hook = f'void (*hook)(void) __attribute__((section("{section}"), used)) = early;'
    return (
        f"#include <assert.h>\nint n;\nstatic void early(void) {{ n = 1; }}\n{hook}\nint main(void) {{ assert(!n); }}\n"
    )


def test_a_section_whose_functions_run_is_refused():
    with pytest.raises(Unsupported, match="run from this section") as refusal:
        check(parse_test(program(".init_array.101"), "p.c"))
    assert refusal.value.span.line == 4
    assert not check(parse_test(program(".data.hooks"), "p.c")).failures
