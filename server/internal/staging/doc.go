// Package staging owns the memory through which data passes between a client and a device.
package staging
