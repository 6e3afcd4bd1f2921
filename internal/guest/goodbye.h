// Gives Go a moment before a signal kills the process.

// Handles each of the usual fatal signals that the program has left at its default. It returns a
// socket, or -1. The handler sends a byte to that, waits briefly for one in return, and lets the signal kill the process.
int catch_fatal_signals(void);
