// Two threads borrow the one object of a pool, and never hold it together. main() can set the pool up first.
#undef CONFIG_NR_CPUS
#define CONFIG_NR_CPUS 2
#include <pthread.h>
#include "lib/objpool.c"

static struct objpool_head pool;

static void *borrow(void *unused)
{
	int *holders = objpool_pop(&pool);

	if (holders) {
		BUG_ON(atomic_inc_return(holders) != 1);
		atomic_dec_return(holders);
	}
	return NULL;
}

int main(void)
{
	pthread_t other;

	BUG_ON(objpool_init(&pool, 1, sizeof(int), GFP_KERNEL, NULL, NULL, NULL));
	pthread_create(&other, NULL, borrow, NULL);
	borrow(NULL);
	pthread_join(other, NULL);
}
