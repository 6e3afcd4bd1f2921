// The functions of ctype.h that need no table, in the "C" locale.

static int __tofrom_c_isdigit(int c) { return c >= '0' && c <= '9'; }

static int __tofrom_c_isascii(int c) { return (c & ~0x7f) == 0; }

static int __tofrom_c_toascii(int c) { return c & 0x7f; }

// As in glibc, tolower and toupper treat a negative char other than EOF as the unsigned char with the same bits.
static int __tofrom_c_tolower(int c) { return c >= 'A' && c <= 'Z' ? c + 32 : c >= -128 && c < -1 ? c + 256 : c; }

static int __tofrom_c_toupper(int c) { return c >= 'a' && c <= 'z' ? c - 32 : c >= -128 && c < -1 ? c + 256 : c; }
