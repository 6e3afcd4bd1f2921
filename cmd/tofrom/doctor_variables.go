package main

import (
	"os"
	"slices"
	"strings"
)

// knownVariables lists the TOFROM_ variables that a user may set, without that prefix.
var knownVariables = []string{
	"AHEAD", "CA", "CC", "CERT", "CXX", "FC", "INFO", "KEY", "LINK_CACHE", "METRICS_LISTEN", "OPT", "PROFILE", "SERVER", "TOKEN", "TRACE",
	"USER", "WAIT",
}

// examineVariables warns of misspelt variables, which nothing else would notice.
func (d *doctor) examineVariables() {
	for _, setting := range os.Environ() {
		name, _, _ := strings.Cut(setting, "=")
		if rest, ours := strings.CutPrefix(name, "TOFROM_"); ours && !slices.Contains(knownVariables, rest) {
			d.report(warning, "variable", "tofrom does not read %s; it knows TOFROM_ with %s", plainText(name), strings.Join(knownVariables, ", "))
		}
	}
}
