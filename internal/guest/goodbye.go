package guest

// #include "goodbye.h"
import "C"

import (
	"os"
	"sync"
)

// goodbyes holds the functions to call before a signal kills the process.
type goodbyes struct {
	catching sync.Once

	mu        sync.Mutex
	functions map[*func()]struct{}
}

// add implements link.OnFatalSignal. The signal handlers are installed only at the first call.
func (g *goodbyes) add(goodbye func()) (cancel func()) {
	g.catching.Do(func() {
		g.functions = map[*func()]struct{}{}
		if caught := C.catch_fatal_signals(); caught >= 0 {
			go g.await(os.NewFile(uintptr(caught), "signals"))
		}
	})
	g.mu.Lock()
	defer g.mu.Unlock()
	g.functions[&goodbye] = struct{}{}
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		delete(g.functions, &goodbye)
	}
}

func (g *goodbyes) await(caught *os.File) {
	var signal [1]byte
	if _, err := caught.Read(signal[:]); err != nil {
		return
	}
	var saying sync.WaitGroup
	g.mu.Lock()
	for goodbye := range g.functions {
		saying.Go(*goodbye)
	}
	g.mu.Unlock()
	saying.Wait()
	_, _ = caught.Write(signal[:]) // if this fails, the signal handler times out
}
