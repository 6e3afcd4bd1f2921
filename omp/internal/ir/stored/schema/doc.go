// Package schema holds the messages in which object files store device code, and a builder for their tables.
package schema
