// The functions of string.h and strings.h.
