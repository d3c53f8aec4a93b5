"""The C library is given the wrong object, or too little of the right one."""

import pytest

from axiomatic.errors import Unsupported
from tests.c.support import findings


@pytest.mark.parametrize(
    "body",
    [
        "static pthread_mutex_t *m; pthread_mutex_lock(&m);",
        "static pthread_cond_t *c; pthread_cond_signal(&c);",
        "static pthread_mutex_t m; static pthread_cond_t c; pthread_cond_signal(&m);",
        "struct { sem_t *s; long n; } q; sem_init(&q.s, 0, 1);",
        "int t; pthread_create(&t, 0, run, 0);",
        "int now; time(&now);",
        'fprintf(2, "no");',
    ],
)
def test_another_type_is_refused(body):
    with pytest.raises(Unsupported, match="points to no"):
        findings(f"void *run(void *arg) {{ return 0; }} int main(void) {{ {body} }}")


@pytest.mark.parametrize(
    ("found", "body"),
    [
        ("", "static pthread_mutex_t m[2]; void *p = m + 1; pthread_mutex_lock(m); pthread_mutex_lock(p);"),
        ("", "static struct { pthread_mutex_t m; } q; pthread_mutex_lock(&q);"),
        ("", "static int n; if (n) pthread_mutex_lock(&n);"),
        ("", "pthread_mutex_t *m = calloc(1, sizeof(*m)); pthread_mutex_lock(m);"),
        ("fault", "pthread_mutex_t *m = calloc(1, sizeof(m)); pthread_mutex_lock(m);"),
        ("fault", "pthread_cond_t *c = malloc(sizeof(*c)); memset(c, 0, sizeof(c)); pthread_cond_signal(c);"),
        ("fault", "pthread_barrier_t *b = malloc(sizeof(b)); pthread_barrier_init(b, 0, 1);"),
    ],
)
def test_objects(found, body):
    assert findings(f"int main(void) {{ {body} }}") == set(found.split())
