#define _GNU_SOURCE
#include "goodbye.h"

#include <poll.h>
#include <signal.h>
#include <stddef.h>
#include <sys/socket.h>
#include <unistd.h>

enum { patience_ms = 500 };

static int to_go;
static pid_t process;

static void say_goodbye(int number)
{
	// If the program has since installed its own handler, that handler may chain to this one. The program has then
	// dealt with the signal, and must not be killed.
	struct sigaction present;
	if (sigaction(number, NULL, &present) != 0 || present.sa_handler != say_goodbye)
		return;
	signal(number, SIG_DFL);
	// A child of fork has the handler too, but the sessions are its parent's.
	if (getpid() == process && send(to_go, "", 1, MSG_NOSIGNAL) == 1)
		poll(&(struct pollfd){to_go, POLLIN}, 1, patience_ms);
	raise(number);
}

int catch_fatal_signals(void)
{
	int ends[2];
	// A signal with the default disposition does not kill process 1, as in a container, so that process gets no
	// handlers.
	if ((process = getpid()) == 1 || socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends) != 0)
		return -1;
	to_go = ends[0];
	const int fatal[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGABRT};
	for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) {
		struct sigaction present;
		if (sigaction(fatal[i], NULL, &present) == 0 && present.sa_handler == SIG_DFL)
			sigaction(fatal[i], &(struct sigaction){.sa_handler = say_goodbye, .sa_flags = SA_ONSTACK | SA_NODEFER | SA_RESTART}, NULL);
	}
	return ends[1];
}
