// The parts of the process that Go reads or changes, and that belong to the program.

#ifndef TOFROM_GUEST_PROCESS_H
#define TOFROM_GUEST_PROCESS_H

#pragma GCC visibility push(hidden)

// Returns an argv with one argument, the current environment and the auxiliary vector, laid out as the kernel does for
// a new program. It returns null if there is no memory.
char **startup_vector(void);

// These are called before and after Go starts. They undo the changes that Go makes to signal handlers and resource
// limits, except those that Go needs.
void save_settings(void);
void restore_settings(void);

// Notes a socket that leads to a daemon.
void note_socket(int descriptor);

// These are called in a child of fork. remove_fault_handlers restores the program's handlers for faults, which Go has
// replaced. close_sockets closes the sockets that were given to note_socket.
void remove_fault_handlers(void);
void close_sockets(void);

#pragma GCC visibility pop

#endif
