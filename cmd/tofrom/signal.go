package main

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"syscall"
)

// interruptible returns a context that ends at the first termination signal, so that a command can clean up. Ignored
// signals stay ignored, as nohup expects.
func interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(ctx, append(heeded(syscall.SIGINT, syscall.SIGHUP), syscall.SIGTERM)...)
}

func heeded(signals ...os.Signal) []os.Signal { return slices.DeleteFunc(signals, signal.Ignored) }
