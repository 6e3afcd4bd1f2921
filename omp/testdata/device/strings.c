// ctype.h, string.h, stdlib.h and snprintf give what glibc gives, on text in private and in global memory.
#define _GNU_SOURCE
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "agree.h"

#define AT(pointer, base) NOTE(offset(pointer, base))

static long offset(const void *pointer, const void *base) { return pointer ? (const char *)pointer - (const char *)base : -1; }

static unsigned long digest(const void *bytes, int size)
{
	unsigned long sum = 0;
	for (int i = 0; i < size; i++)
		sum = sum * 131 + ((const unsigned char *)bytes)[i];
	return sum;
}

static void characters(struct notes *notes)
{
	for (int c = -128; c < 256; c++) {
		NOTE(isalnum(c) | isalpha(c) | isblank(c) | iscntrl(c) | isdigit(c) | isgraph(c) | islower(c) | isprint(c) | ispunct(c) |
			isspace(c) | isupper(c) | isxdigit(c));
		NOTE((isalpha)(c) + (isspace)(c) + (ispunct)(c) + (isxdigit)(c) + !(isdigit)(c) + (isascii)(c));
		NOTE(tolower(c) + 300 * toupper((char)c) + 90000 * (tolower)(c) + 27000000L * (toupper)(c));
	}
}

static void strings(struct notes *notes, const char *text)
{
	char own[48] = "";
	int n = strlen(text);
	AT(strstr(text, "two"), text), AT(strstr(text, "twin"), text), AT(strcasestr(text, "ONE"), text), AT(strpbrk(text, ";,"), text);
	AT(memchr(text, 'o', n), text), AT(memrchr(text, 'o', n), text), AT(rawmemchr(text, 0), text), AT(memmem(text, n, "ee", 2), text);
	AT(strchrnul(text, '#'), text), AT(index(text, 'e'), text), AT(rindex(text, 'e'), text), AT(basename(text), text);
	NOTE(strspn(text, "eno")), NOTE(strcspn(text, "w")), NOTE(strnlen(text, 4)), NOTE(ffs(n * 8));
	NOTE(strcasecmp(text, "ONE") > 0), NOTE(strncasecmp(text, "ONE", n / 6)), NOTE(strverscmp(text, "one, two;;three/10") < 0);
	AT(stpncpy(own, text, n / 4), own), AT(strncat(strcat(own, "+"), text, n / 3), own), NOTE(digest(own, sizeof own));
	AT(mempcpy(stpcpy(own, text), text, n / 2), own), AT(memccpy(own, text + 2, ';', n), own), NOTE(digest(own, sizeof own));
	bcopy(own, own + 2, n), bzero(own + 1, n / 5), strncpy(own + 20, text + 15, n / 2), NOTE(digest(own, sizeof own));

	char split[32], *rest, *copy = strdup(text), *start = strndup(text, 5);
	for (char *token = strtok_r(strcpy(split, text), " ,;", &rest); token; token = strtok_r(NULL, " ,;", &rest))
		AT(token, split);
	rest = strcpy(split, text);
	for (char *token; (token = strsep(&rest, ";"));)
		NOTE(strlen(token));
	for (char *token = strtok(copy, " ,;/"); token; token = strtok(NULL, " ,;/"))
		NOTE(digest(token, strlen(token)));
	NOTE(digest(start, 6));
	free(copy), free(start);
}

static void numbers(struct notes *notes, int n)
{
	static const char texts[][28] = {
		" -0x1Fg", "0777", "99999999999999999999", "0.1", "1e23", "4.9e-324", "-0x1.8p1", "Infinity", "nan(7)", "1.00000005960464477540", "e",
	};
	for (unsigned i = 0; i < sizeof texts / sizeof *texts; i++) {
		char own[28], *end;
		strcpy(own, texts[i]);
		NOTE(strtol(own, &end, 0)), AT(end, own), NOTE(strtoull(texts[i], NULL, 36)), NOTE(atoi(own)), NOTE(atoll(texts[i]));
		double x = strtod(own, &end), y = atof(texts[i]);
		float z = strtof(texts[i], NULL);
		NOTE(digest(&x, 8)), NOTE(digest(&y, 8)), NOTE(digest(&z, 4)), AT(end, own);

		char text[64] = "";
		NOTE(snprintf(text, 40 + n, "%.17g|%-*.*s|%#x|%+.2e|%c", x, n, 3, own, i, z, 'a' + i)), NOTE(digest(text, sizeof text));
		NOTE(sprintf(text, i % 2 ? "%5ld %a" : "%-3ld%%%.3g", -9L * i, y)), NOTE(digest(text, sizeof text));
	}
	div_t d = div(-n, 2);
	NOTE(d.quot), NOTE(d.rem), NOTE(ldiv(n, -3).quot), NOTE(lldiv(n * 0x100000000, 5).rem), NOTE(imaxdiv(n, 4).rem);
	NOTE(abs(-n) - 10), NOTE(labs(-n * 0x100000000)), NOTE(imaxabs(-n));
	unsigned seed = n;
	unsigned short state[3] = {1, 2, n};
	for (int i = 0; i < 3; i++)
		NOTE(rand_r(&seed)), NOTE(erand48(state) * 0x1p48), NOTE(nrand48(state)), NOTE(jrand48(state));
}

static void everything(struct notes *notes, const char *text, int n)
{
	char own[32];
	characters(notes);
	strings(notes, text);
	strings(notes, strcpy(own, text));
	numbers(notes, n);
}

int main(void)
{
	static struct notes host, device;
	char text[] = "one, two;;three/9";
	volatile int seven = 7;
	int n = seven;
	everything(&host, text, n);
#pragma omp target map(device)
	everything(&device, text, n);
	return differ(&host, &device);
}
