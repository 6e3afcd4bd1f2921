// The parts of the process that Go reads or changes, and that belong to the program.

#ifndef TOFROM_GUEST_PROCESS_H
#define TOFROM_GUEST_PROCESS_H

#pragma GCC visibility push(hidden)

// Returns one argument, the present environment and the auxiliary vector, laid out as the kernel does it for a new
// program. It returns null if there is no memory.
char **startup_vector(void);

// These are called before and after Go starts, to undo the changes that it can do without.
void save_settings(void);
void restore_settings(void);

// Notes a socket that leads to a daemon.
void note_socket(int descriptor);

// These are for a child of fork. The first gives faults back to the handlers that Go has replaced.
void remove_fault_handlers(void);
void close_sockets(void);

#pragma GCC visibility pop

#endif
