/*
 * The Go linker lists the start of Go's runtime among the library's constructors. This script, which adds to the
 * linker's own, takes it off that list. start.c calls it later, with an environment and a signal mask of its choice.
 */
SECTIONS
{
	.go_constructor : ALIGN(8) {
		HIDDEN(go_constructor = .);
		KEEP(*/go.o(.init_array))
		ASSERT(. - go_constructor == 8, "the Go linker's object does not have exactly one constructor");
	}
}
INSERT AFTER .data.rel.ro;
