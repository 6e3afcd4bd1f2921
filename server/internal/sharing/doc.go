// Package sharing holds only tests: those of a real daemon that several tenants
// share. They cover identity, quotas, limits, faults, administration and metrics.
package sharing
