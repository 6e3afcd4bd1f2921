package worker

import (
	"errors"
	"slices"
	"testing"
)

func TestOnlyADriverThatKeepsStagingsContentsMayPinIt(t *testing.T) {
	for name, driver := range map[string]struct {
		writesBack      bool
		wrapErr, mapErr error
		safe            bool
	}{
		"uses the memory in place": {safe: true},
		"writes a copy back":       {writesBack: true},
		"makes no buffer":          {wrapErr: errors.New("refused")},
		"maps no buffer":           {mapErr: errors.New("refused")},
	} {
		accepted := mappingKeepsContents(func(memory []byte) (func() error, error) {
			snapshot := slices.Clone(memory)
			return func() error {
				if driver.writesBack {
					copy(memory, snapshot)
				}
				return driver.mapErr
			}, driver.wrapErr
		})
		if accepted != driver.safe {
			t.Errorf("for a driver that %s, the answer is %v", name, accepted)
		}
	}
}
