// Compiles the library's C source for the host, and compares it with glibc on more inputs than a device has time for.
#define _GNU_SOURCE
#include <assert.h>
#include <ctype.h>
#include <float.h>
#include <limits.h>
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// These stand in for the builtins that only the device has.
#define PUN(from, to, x) ((union { from given; to taken; }){x}.taken)
#define __builtin_tofrom_as_double(x) PUN(unsigned long, double, x)
#define __builtin_tofrom_as_float(x) PUN(unsigned, float, x)
#define __builtin_tofrom_double_bits(x) PUN(double, unsigned long, x)
#define __builtin_tofrom_block_size malloc_usable_size
#define __builtin_tofrom_token_state() (&token_state)
#define __builtin_tofrom_unsupported_conversion abort
#define __builtin_omp_get_team_num() 0
#define __builtin_omp_init_lock(lock) abort()
#define __builtin_omp_set_lock(lock) abort()
#define __builtin_omp_unset_lock(lock) abort()
#define __builtin_omp_test_lock(lock) (abort(), 0)
static char *token_state;

// The source has its own definitions of these.
#define div_t own_div_t
#define ldiv_t own_ldiv_t
#define lldiv_t own_lldiv_t

#include "source.c"

#define OURS(name) __tofrom_c_##name
#define CHECK(condition, ...) ((condition) ? (void)0 : (printf("line %d: ", __LINE__), printf(__VA_ARGS__), puts(""), exit(1)))
#define COUNT(array) (int)(sizeof array / sizeof *array)

static unsigned long next(void)
{
	static unsigned long state = 1;
	state ^= state << 13, state ^= state >> 7, state ^= state << 17;
	return state;
}

static int below(int limit) { return next() % limit; }

static unsigned long bits(double x) { return PUN(double, unsigned long, x); }

static char *word(char *text, int longest, const char *letters)
{
	int length = below(longest + 1);
	for (int i = 0; i < length; i++)
		text[i] = letters[below(strlen(letters))];
	text[length] = 0;
	return text;
}

static double any_double(void)
{
	const double edges[] = {0, -0.0, INFINITY, -INFINITY, NAN, DBL_MAX, DBL_MIN, DBL_TRUE_MIN, 0.5, 999999.25, 9.9999995, 1e-5, 1e15};
	switch (below(5)) {
	case 0:
		return edges[below(COUNT(edges))];
	case 1:
		return (below(20001) - 10000) / 16.0;
	case 2:
		return ldexp((long)next(), below(60) - 90);
	case 3:
		return PUN(unsigned long, double, next() >> below(20));
	}
	return PUN(unsigned long, double, next());
}

static void read_real(const char *text)
{
	char *ours, *theirs;
	CHECK(bits(OURS(strtod)(text, &ours)) == bits(strtod(text, &theirs)) && ours == theirs, "strtod of '%s'", text);
	CHECK(bits(OURS(strtof)(text, &ours)) == bits(strtof(text, &theirs)) && ours == theirs, "strtof of '%s'", text);
}

static void numbers(void)
{
	const char *odd[] = {"", ".", "-.e1", "1e", "1e+", "0x", "0x.p1", "0x.8", "0x1p", "INFINITY", "infinit", "-inf", "nan", "nan(", "nan()",
		"-NaN(0x12)", "nan(1z)", "nan(-1)", "1e99999999999999999999", "1e-99999999999999999999", "0e999999", "0x1p-1075", "0x1.8p-1075",
		"1.7976931348623158e308", "1.7976931348623159e308", "2.4703282292062327e-324", "2.4703282292062328e-324"};
	char text[1400], *ours, *theirs;
	for (int i = 0; i < COUNT(odd); i++)
		read_real(odd[i]);
	for (int i = 0; i < 4000; i++) {
		double x = any_double();
		sprintf(text, below(4) ? "%.*g" : "%.*a", below(20), x), read_real(text);
		// Midpoints are the hardest cases, and so is one with a last digit far behind it.
		long double middle = i % 2 ? ((long double)x + nextafter(x, 0)) / 2 : ((long double)(float)x + nextafterf(x, 0)) / 2;
		sprintf(text, "%.900Le", middle), read_real(text);
		if (isfinite(middle))
			strchr(text, 'e')[-1] = '1', read_real(text);
	}
	for (int i = 0; i < 50000; i++) {
		read_real(word(text, 9, "0019.eExp-+ f"));
		int base = (int[]){0, 0, 2, 8, 10, 16, 36}[below(7)];
		word(text, 24, i % 2 ? "0123456789" : "00179xXfz-+ \t");
		if (i % 8 == 1 && *text)
			*text = '-';
		CHECK(OURS(strtol)(text, &ours, base) == strtol(text, &theirs, base) && ours == theirs, "strtol of '%s' in %d", text, base);
		CHECK(OURS(strtoul)(text, &ours, base) == strtoul(text, &theirs, base) && ours == theirs, "strtoul of '%s' in %d", text, base);
	}
	CHECK(OURS(isoc23_strtol)("-0b101", 0, 0) == -5 && OURS(isoc23_strtoul)("0B2", &ours, 2) == 0 && *ours == 'B', "binary numbers");
}

static void formats(void)
{
	const char *conversions[] = {"d", "i", "u", "o", "x", "X", "hhd", "hu", "ld", "llx", "zu", "c", "s", "p", "a", "A", "e", "E", "f", "lf", "F", "g", "G"};
	for (int i = 0; i < 60000; i++) {
		char format[40], flags[8], ours[600] = "", theirs[600] = "";
		const char *conversion = conversions[below(COUNT(conversions))];
		char letter = conversion[strlen(conversion) - 1];
		sprintf(format, "<%%%%%%%s*.*%s>", word(flags, 3, "-+ #0"), conversion);
		int width = below(50) - 20, precision = below(3) ? below(22) - 3 : below(2) ? -1 : below(400), size = below(4) ? 600 : below(12), length;
		long values[] = {width, precision, below(8) ? (long)next() >> below(64) : 0};
		if (strchr("aefg", tolower(letter))) {
			double x = any_double();
			values[2] = bits(x);
			length = snprintf(theirs, size, format, width, precision, x);
		} else {
			if (letter == 's' && values[2])
				values[2] = (long)"some text";
			length = snprintf(theirs, size, format, width, precision, values[2]);
		}
		CHECK(OURS(format)(ours, size, format, values, 3) == length && !memcmp(ours, theirs, sizeof ours),
			"%s with %d, %d and %#lx gives %s, not %s", format, width, precision, values[2], ours, theirs);
	}
	char text[40];
	long values[] = {(long)"abcdef", 3, 7, -1, -1, -1};
	OURS(format)(text, sizeof text, "%3$05d %1$.*2$s %1$-4.2s|", values, 3);
	OURS(limit_strings)("%3$05d %1$.*2$s %1$-4.2s|", values, 3);
	CHECK(!strcmp(text, "00007 abc ab  |") && values[3] == 3 && values[4] == -1 && values[5] == -1, "positions give %s", text);
}

#define SAME(name, ...) CHECK(OURS(name)(__VA_ARGS__) == name(__VA_ARGS__), #name " of '%s', '%s' and %d", a, b, n)
#define SAME_SIGN(name, ...) CHECK(sign(OURS(name)(__VA_ARGS__)) == sign(name(__VA_ARGS__)), #name " of '%s' and '%s'", a, b)
#define SAME_WRITE(name, ...) \
	do { \
		char ours[40] = "", theirs[40] = ""; \
		memset(ours, '#', 39), memset(theirs, '#', 39), strcpy(ours, a), strcpy(theirs, a); \
		char *x = OURS(name)(ours, __VA_ARGS__), *y = name(theirs, __VA_ARGS__); \
		CHECK((x ? x - ours : -1) == (y ? y - theirs : -1) && !memcmp(ours, theirs, 40), #name " of '%s', '%s' and %d", a, b, n); \
	} while (0)

static int sign(int n) { return (n > 0) - (n < 0); }

static void strings(void)
{
	for (int i = 0; i < 40000; i++) {
		char a[16] = "", b[16] = "";
		const char *letters = i % 2 ? "abA/\xe9" : "0019.a";
		word(a, 8, letters), word(b, i % 4 < 2 ? 3 : 8, letters);
		int n = below(10), c = letters[below(6)];
		SAME(memchr, a, c, n), SAME(memrchr, a, c, n), SAME(memmem, a, n, b, strlen(b)), SAME(strnlen, a, n), SAME(strchrnul, a, c);
		SAME(strspn, a, b), SAME(strcspn, a, b), SAME(strpbrk, a, b), SAME(strstr, a, b), SAME(strcasestr, a, b), SAME(basename, a);
		SAME(strcasecmp, a, b), SAME(strncasecmp, a, b, n), SAME_SIGN(strverscmp, a, b);
		SAME_WRITE(stpcpy, b);
		SAME_WRITE(stpncpy, b, n);
		SAME_WRITE(strncpy, b, n);
		SAME_WRITE(strcat, b);
		SAME_WRITE(strncat, b, n);
		SAME_WRITE(memccpy, b, c, n);
		SAME_WRITE(strtok, b);
		for (int more = 0; more < 2; more++) {
			char ours[16], theirs[16], *x = OURS(strtok)(strcpy(ours, a), b), *y = strtok(strcpy(theirs, a), b);
			while (x && y && !strcmp(x, y))
				x = OURS(strtok)(0, b), y = strtok(0, b);
			CHECK(!x && !y, "strtok of '%s' at '%s'", a, b);
		}
	}
	for (int c = -200; c < 300; c++)
		CHECK(OURS(tolower)(c) == (tolower)(c) && OURS(toupper)(c) == (toupper)(c), "the case of %d", c);
}

struct item { char key, tag[2]; };

static int by_key(const void *a, const void *b) { return *(const char *)a - *(const char *)b; }

static int by_key_then_tag(const void *a, const void *b) { return memcmp(a, b, sizeof(struct item)); }

static void sorting(void)
{
	static struct item ours[5000], theirs[5000];
	for (int i = 0; i < 400; i++) {
		int count = i < 390 ? i : 4600 + i, keys = 1 + below(100);
		for (int j = 0; j < count; j++)
			ours[j] = theirs[j] = (struct item){i % 7 ? below(keys) : 127 - j * 127 / count, {j >> 8, j}};
		OURS(qsort)(ours, count, sizeof *ours, by_key);
		qsort(theirs, count, sizeof *theirs, by_key_then_tag);
		CHECK(!memcmp(ours, theirs, count * sizeof *ours), "sorting %d items is not stable", count);
		char key = below(keys + 1);
		CHECK(OURS(bsearch)(&key, ours, count, sizeof *ours, by_key) == bsearch(&key, ours, count, sizeof *ours, by_key), "bsearch");
	}
}

// Up to its order, a Bessel function has no zeros and the error is relative. Beyond, it is relative to the amplitude.
static void bessel(double *worst, int n, double x, double ours, double theirs)
{
	if (bits(ours) == bits(theirs) || (isnan(ours) && isnan(theirs)))
		return;
	CHECK(!isinf(x), "order %d at %a gives %a, not %a", n, x, ours, theirs);
	double scale = fmax(fmax(fabs(theirs), DBL_MIN), fabs(x) > abs(n) + 0.5 ? 0.8 / sqrt(fabs(x)) : 0);
	double error = fabs(ours - theirs) / scale / DBL_EPSILON;
	CHECK(error < 12 + 2 * abs(n), "order %d at %a gives %a, not %a", n, x, ours, theirs);
	*worst = fmax(*worst, error);
}

static void mathematics(void)
{
	double low = 0, high = 0;
	for (int i = 0; i < 100000; i++) {
		double x = i % 2 ? any_double() : below(1 << 24) * 0x1p-18, y = any_double();
		int n = below(81) - 40;
		bessel(&low, 0, x, OURS(j0)(x), j0(x)), bessel(&low, 1, x, OURS(j1)(x), j1(x));
		bessel(&low, 0, x, OURS(y0)(x), y0(x)), bessel(&low, 1, x, OURS(y1)(x), y1(x));
		bessel(&high, n, x, OURS(jn)(n, x), jn(n, x)), bessel(&high, n, x, OURS(yn)(n, x), yn(n, x));
		if (i % 4 == 0) // this puts the sum next to a tie between two floats
			x = (float)x * (1 + 0x1p-24), y = x * (below(3) - 1) * 0x1p-60, x = PUN(unsigned long, double, bits(x) >> 28 << 28);
		float ours[] = {OURS(fadd)(x, y), OURS(fsub)(x, y), OURS(fmul)(x, y), OURS(fdiv)(x, y), OURS(fsqrt)(x)};
		float theirs[] = {fadd(x, y), fsub(x, y), fmul(x, y), fdiv(x, y), fsqrt(x)};
		for (int j = 0; j < COUNT(ours); j++)
			CHECK(bits(ours[j]) == bits(theirs[j]) || (isnan(ours[j]) && isnan(theirs[j])), "narrowing %d of %a and %a", j, x, y);
	}
	printf("Bessel functions differ by up to %.1f epsilon at the orders 0 and 1, and %.1f at those up to 40\n", low, high);
}

int main(void)
{
	numbers();
	formats();
	strings();
	sorting();
	mathematics();
}
