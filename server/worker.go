package server

import "github.com/tofrom-dev/tofrom/server/internal/worker"

// RunWorker runs this process as a worker of the daemon that started it, and returns the exit status for [os.Exit]. The
// daemon starts a worker by running its own program with the single argument "worker". A program that embeds the daemon
// must check for that argument and call RunWorker before it does anything else.
func RunWorker() int { return worker.Main() }
