package server

import "github.com/tofrom-dev/tofrom/server/internal/worker"

// RunWorker runs this process as a worker of the daemon that started it, and returns its exit status.
// A program that embeds the daemon calls it, before anything else, when its only argument is "worker".
func RunWorker() int { return worker.Main() }
