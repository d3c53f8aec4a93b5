"""Values that a real program never gets."""

import pytest

from tests.c.support import findings

JOIN = "int main() { pthread_t t; void *r; pthread_create(&t, 0, f, 0); pthread_join(t, &r);"
SOME = "int f(int x) { if (x) return 1; } int (*p)(int) = f;"
CASES = {
    "goto": ("fault", "int e = 1; int main() { if (e) goto out; char *p = 0; p = malloc(4); out: free(p); }"),
    "goto not taken": ("", "int e; int main() { if (e) goto out; char *p = 0; p = malloc(4); out: free(p); }"),
    "goto, then written": ("", "int main() { if (rand() & 1) goto out; int n = 0; out: n = 2; assert(n == 2); }"),
    "goto in a loop": ("fault", "int main() { for (int i = 0; i < 2; i++) { if (i) goto a; int n = 1; a: n++; } }"),
    "goto and cleanup": (
        "fault",
        "void f(char **p) { free(*p); } int main() { goto a; __attribute__((cleanup(f))) char *p = 0; a:; }",
    ),
    "case": ("fault", "int main() { switch (rand() & 1) { case 0:; int n = 0; break; case 1: assert(!n); } }"),
    "own initialiser": ("fault", "int n = 4; int main() { int n = n + 1; }"),
    "own size": ("", "int main() { int *p = malloc(sizeof *p), x = x; *p = x = 1; }"),
    "thread gives nothing": ("assertion", f"void *f(void *a) {{ }} {JOIN} assert(!r); }}"),
    "nobody looks": ("", f"void *f(void *a) {{ }} {JOIN} }}"),
    "thread exits": ("", f"void *f(void *a) {{ if (a) return a; pthread_exit(0); }} {JOIN} assert(!r); }}"),
    "through a pointer": ("fault", f"{SOME} int main() {{ assert(!p(0)); }}"),
    "dropped": ("", f"{SOME} int main() {{ p(0); assert(p(1)); }}"),
    "bare return": ("fault", "int f(int x) { if (!x) return; return 1; } int main() { assert(!f(0)); }"),
    "keys are unsigned": ("", "pthread_key_t k = -1; int main() { assert(k > 0); }"),
}


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    kind, text = CASES[name]
    assert findings(text) == set(kind.split())
