#define _GNU_SOURCE
#include "process.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

// AT_RANDOM is left out, or the children of one parent would all draw the same random numbers.
static const unsigned long auxiliary_keys[] = {AT_PAGESZ, AT_SECURE, AT_HWCAP, AT_HWCAP2, AT_SYSINFO_EHDR};

char **startup_vector(void)
{
	size_t count = 0;
	while (environ && environ[count])
		count++;
	// GODEBUG stops Go from preempting goroutines with SIGURG, and from shrinking the stacks that
	// tofrom_guest_adopt_thread has grown. It goes first in the environment, because Go uses the first of two variables
	// with the same name.
	char *debug, *given = getenv("GODEBUG");
	if (asprintf(&debug, "GODEBUG=%s%sasyncpreemptoff=1,gcshrinkstackoff=1", given ? given : "", given ? "," : "") < 0)
		return NULL;
	char **vector = calloc(3 + count + 1 + 2 * (COUNT(auxiliary_keys) + 1), sizeof *vector), **next = vector;
	if (!vector)
		return NULL;
	*next++ = program_invocation_name;
	*next++ = NULL;
	*next++ = debug;
	for (size_t i = 0; i < count && environ[i]; i++)
		*next++ = environ[i];
	*next++ = NULL;
	for (size_t i = 0; i < COUNT(auxiliary_keys); i++) {
		*next++ = (char *)auxiliary_keys[i];
		*next++ = (char *)getauxval(auxiliary_keys[i]);
	}
	return vector;
}

struct disposition {
	int signal;
	struct sigaction of_program, of_go;
};

// Go installs handlers for all these signals. It needs its handlers for the signals in faults, and forwards any fault
// that is not its own. The signals in others get the program's handlers back.
static struct disposition faults[] = {{SIGSEGV}, {SIGBUS}, {SIGFPE}}, others[] = {{SIGPIPE}, {SIGURG}};

static struct rlimit open_files; // Go raises the soft limit, which breaks a program that uses select

void save_settings(void)
{
	getrlimit(RLIMIT_NOFILE, &open_files);
	for (size_t i = 0; i < COUNT(faults); i++)
		sigaction(faults[i].signal, NULL, &faults[i].of_program);
	for (size_t i = 0; i < COUNT(others); i++)
		sigaction(others[i].signal, NULL, &others[i].of_program);
}

void restore_settings(void)
{
	setrlimit(RLIMIT_NOFILE, &open_files);
	for (size_t i = 0; i < COUNT(faults); i++)
		sigaction(faults[i].signal, NULL, &faults[i].of_go);
	for (size_t i = 0; i < COUNT(others); i++) {
		// A goroutine's stack is too small for a handler, so the handler must use the alternate stack. Go itself adds
		// SA_ONSTACK to the program's handlers of all other signals.
		struct sigaction action = others[i].of_program;
		if (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN)
			action.sa_flags |= SA_ONSTACK;
		sigaction(others[i].signal, &action, NULL);
	}
}

void remove_fault_handlers(void)
{
	for (size_t i = 0; i < COUNT(faults); i++) {
		struct sigaction present;
		if (sigaction(faults[i].signal, NULL, &present) == 0 && present.sa_handler == faults[i].of_go.sa_handler)
			sigaction(faults[i].signal, &faults[i].of_program, NULL);
	}
}

// The list has one entry for each descriptor number that a socket to a daemon has had. Entries are never removed, so
// the list is consistent in a child no matter when it was forked. The inode tells whether the descriptor still refers
// to that socket.
static struct noted_socket {
	struct noted_socket *next;
	int descriptor;
	_Atomic ino_t inode;
} *_Atomic sockets;

void note_socket(int descriptor)
{
	struct stat status;
	if (fstat(descriptor, &status) != 0)
		return;
	for (struct noted_socket *known = sockets; known; known = known->next) {
		if (known->descriptor == descriptor) {
			known->inode = status.st_ino;
			return;
		}
	}
	struct noted_socket *added = malloc(sizeof *added);
	if (!added)
		return;
	*added = (struct noted_socket){sockets, descriptor, status.st_ino};
	while (!atomic_compare_exchange_weak(&sockets, &added->next, added))
		continue;
}

void close_sockets(void)
{
	for (struct noted_socket *known = sockets; known; known = known->next) {
		struct stat status;
		if (fstat(known->descriptor, &status) == 0 && S_ISSOCK(status.st_mode) && status.st_ino == known->inode)
			close(known->descriptor);
	}
}
