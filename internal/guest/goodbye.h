// Gives Go a moment before a signal kills the process.

// Installs a handler for each of the usual fatal signals that the program has left at its default. It returns a socket,
// or -1. When a signal arrives, the handler makes one byte readable on that socket, waits briefly for a byte in reply,
// and then lets the signal kill the process.
int catch_fatal_signals(void);
