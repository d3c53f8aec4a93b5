"""An object that a thread made and then shared is like any other shared one in that thread's loops."""

from axiomatic import check, parse_test

WAITERS = """
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
struct q { pthread_mutex_t m; pthread_cond_t c; int items, waiting; } *q;
void *put(void *a) {
    pthread_mutex_lock(&q->m);
    q->items++;
    if (q->waiting) pthread_cond_signal(&q->c);
    pthread_mutex_unlock(&q->m);
    return 0;
}
int main(void) {
    pthread_t t;
    q = calloc(1, sizeof *q);
    pthread_create(&t, 0, put, 0);
    pthread_mutex_lock(&q->m);
    while (!q->items) { q->waiting++; pthread_cond_wait(&q->c, &q->m); q->waiting--; }
    q->items--;
    pthread_mutex_unlock(&q->m);
    pthread_join(t, 0);
}
"""


def test_a_wait_on_the_threads_own_published_object_is_left_to_the_explorer():
    verdict = check(parse_test(WAITERS, name="waiters.c"))
    assert verdict.engine == "explorer"
    assert not verdict.failures
