// Package integration holds the tests that run a whole daemon with several tenants.
// They cover identity, quotas, limits, faults, administration and metrics.
package integration
