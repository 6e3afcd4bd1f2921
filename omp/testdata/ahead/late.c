// A region fails after it has returned. The argument says what the program does next, which must not succeed.
#include <assert.h>
#include <omp.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <tofrom.h>
#include <unistd.h>

#define CASE(name) if (!strcmp(argv[1], name))

static int x;

static void *fetch(void *unused)
{
#pragma omp target update from(x)
	return NULL;
}

int main(int argc, char **argv)
{
	int *d = (int *)omp_target_alloc(sizeof x, 0), host = omp_get_initial_device();
#pragma omp target enter data map(to: x)
	for (int i = 0; i < 3; i++) {
		if (i == 2) {
			puts("ready");
			fflush(stdout);
			getchar();
		}
#pragma omp target map(alloc: x)
		assert(x < 2);
#pragma omp target map(alloc: x)
		x++;
	}
	puts("sent");
	fflush(stdout);

	CASE("return")
		return 0;
	CASE("exit")
		exit(0);
	CASE("_exit")
		_exit(0);
	CASE("_Exit")
		_Exit(0);
	CASE("quick_exit")
		quick_exit(0);
	CASE("omp_get_wtime")
		omp_get_wtime();
	CASE("copy back")
		fetch(NULL);
	CASE("another thread") {
		pthread_t thread;
		pthread_create(&thread, NULL, fetch, NULL);
		pthread_join(thread, NULL);
	}
	CASE("printing") {
#pragma omp target map(alloc: x)
		printf("%d\n", x);
	}
	CASE("omp_target_memcpy")
		omp_target_memcpy(&x, d, sizeof x, 0, 0, host, 0);
	CASE("omp_target_alloc")
		omp_target_alloc(1, 0);
	CASE("tofrom_update") {
		tofrom_arg item = {TOFROM_FROM, &x, sizeof x};
		tofrom_update(0, NULL, 1, &item);
	}
	CASE("a stream") {
		tofrom_stream *stream = tofrom_stream_create();
		tofrom_arg item = {TOFROM_FROM, &x, sizeof x};
		tofrom_update(0, stream, 1, &item);
		tofrom_stream_wait(stream);
	}
	CASE("another error") {
#pragma omp target update to(present: host) device(1)
	}
	CASE("fork") { // the child has nothing to wait for
		int status;
		if (fork() == 0)
			_exit(omp_get_wtime() < 0);
		wait(&status);
		if (status == 0)
			return 0;
	}
	puts("after");
}
