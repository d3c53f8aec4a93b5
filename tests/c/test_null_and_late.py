"""Near misses of the checks on arguments, skipped initialisers and late stores."""

import pytest

from axiomatic.errors import Unsupported
from tests.analyses.repair.test_races import fix
from tests.c.support import findings


@pytest.mark.parametrize("call", ["NOW()", "time(NIL)", "time((0))", "fflush(0L)"])
def test_any_zero_is_a_null_pointer(call):
    assert not findings(f"\n#define NIL 0\n#define NOW() time(0)\nint main(void) {{ {call}; }}")


def test_attributes_with_an_ampersand_too_many_are_refused():
    with pytest.raises(Unsupported, match="points to no pthread_mutexattr_t"):
        findings("pthread_mutex_t m; pthread_mutexattr_t a, *p = &a; int main(void) { pthread_mutex_init(&m, &p); }")


@pytest.mark.parametrize(("busy", "found"), [(1, {"fault"}), (0, set())])
def test_a_jump_over_an_initialiser_and_back_to_a_use(busy, found):
    body = "if (busy) goto wait; int n = 0; again: assert(!n); return 0; wait: goto again;"
    assert findings(f"int busy = {busy}; int main(void) {{ {body} }}") == found


def test_a_flag_under_a_lock_lets_the_reader_go_on():
    take, drop = "pthread_mutex_lock(&guard);", "pthread_mutex_unlock(&guard);"
    repair = fix(f"{take} y = 1; {drop} x = 1;", f'{take} int go = y; {drop} if (go) printf("%d", x);')
    assert "move it before that" in repair.obstacle


@pytest.mark.parametrize("setting", ["y = 1;", "__atomic_store_n(&y, 1, 5);"])
def test_a_setting_from_before_the_thread_starts_is_no_signal(setting):
    start = f"pthread_t t; {setting} pthread_create(&t, 0, second, &t); x = 1; pthread_join(t, 0);"
    assert fix(start, 'if (_ && y) printf("%d", x);').changes
