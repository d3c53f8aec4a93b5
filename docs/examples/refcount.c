#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct job {
	atomic_int refs;
	int result;
};

static void put(struct job *job)
{
	if (atomic_fetch_sub_explicit(&job->refs, 1, memory_order_release) == 1)
		free(job);
}

static void *work(void *arg)
{
	struct job *job = arg;

	job->result = 42;
	put(job);
	return NULL;
}

int main(void)
{
	struct job *job = malloc(sizeof *job);
	pthread_t worker;

	atomic_init(&job->refs, 2);
	pthread_create(&worker, NULL, work, job);
	put(job);
	pthread_join(worker, NULL);
}
