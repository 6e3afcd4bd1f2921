// The functions of stdlib.h that read numbers, in the "C" locale.
//
// The internal functions return the length of the text that they read, and only the strto functions store an end
// pointer. A pointer that is stored in memory must point to global memory. By avoiding that, atoi and atof can read a
// string in a thread's private memory without it having to move.

// Returns the value of a digit in any base up to 36, or else 36.
static int __tofrom_c_digit_value(char c)
{
	int letter = c | 32;
	return __tofrom_c_isdigit(c) ? c - '0' : letter >= 'a' && letter <= 'z' ? letter - 'a' + 10 : 36;
}

// Returns the length of the white space and the sign at the start of a text.
static long __tofrom_c_read_sign(const char *text, int *negative)
{
	long at = 0;
	while (text[at] == ' ' || (text[at] >= '\t' && text[at] <= '\r'))
		at++;
	*negative = text[at] == '-';
	return at + (text[at] == '-' || text[at] == '+');
}

static int __tofrom_c_has_prefix(const char *text, char letter, int base)
{
	return text[0] == '0' && (text[1] | 32) == letter && __tofrom_c_digit_value(text[2]) < base;
}

// A number that was read, and the length of its text. The length is 0 if the text held no number.
struct __tofrom_c_number {
	unsigned long bits;
	long length;
};

static struct __tofrom_c_number __tofrom_c_read_integer(const char *text, int base, int is_signed, int allows_binary)
{
	struct __tofrom_c_number number = {0, 0};
	int negative, overflows = 0;
	long at = __tofrom_c_read_sign(text, &negative);
	if ((base == 0 || base == 16) && __tofrom_c_has_prefix(text + at, 'x', 16))
		base = 16, at += 2;
	else if (allows_binary && (base == 0 || base == 2) && __tofrom_c_has_prefix(text + at, 'b', 2))
		base = 2, at += 2;
	else if (base == 0)
		base = text[at] == '0' ? 8 : 10;
	if (base < 2 || base > 36)
		return number;
	for (int digit; (digit = __tofrom_c_digit_value(text[at])) < base; number.length = ++at) {
		overflows |= __builtin_mul_overflow(number.bits, base, &number.bits);
		overflows |= __builtin_add_overflow(number.bits, digit, &number.bits);
	}
	unsigned long limit = is_signed ? (-1UL >> 1) + negative : -1UL;
	number.bits = overflows || number.bits > limit ? limit : negative ? -number.bits : number.bits;
	return number;
}

static unsigned long __tofrom_c_finish_number(struct __tofrom_c_number number, const char *text, char **end)
{
	if (end)
		*end = (char *)text + number.length;
	return number.bits;
}

static long __tofrom_c_strtol(const char *text, char **end, int base)
{
	return __tofrom_c_finish_number(__tofrom_c_read_integer(text, base, 1, 0), text, end);
}

static unsigned long __tofrom_c_strtoul(const char *text, char **end, int base)
{
	return __tofrom_c_finish_number(__tofrom_c_read_integer(text, base, 0, 0), text, end);
}

static long __tofrom_c_isoc23_strtol(const char *text, char **end, int base)
{
	return __tofrom_c_finish_number(__tofrom_c_read_integer(text, base, 1, 1), text, end);
}

static unsigned long __tofrom_c_isoc23_strtoul(const char *text, char **end, int base)
{
	return __tofrom_c_finish_number(__tofrom_c_read_integer(text, base, 0, 1), text, end);
}

static long __tofrom_c_atol(const char *text) { return __tofrom_c_read_integer(text, 10, 1, 0).bits; }

static int __tofrom_c_atoi(const char *text) { return __tofrom_c_atol(text); }

// A natural number, with its lowest limb first and no zero limbs on top. It has room for the 768 digits that can decide
// how a double is rounded.
struct __tofrom_c_big {
	int count;
	unsigned limbs[90];
};

// Sets n to n * factor + addend. The limbs of n are digits in base radix.
static void __tofrom_c_big_scale(struct __tofrom_c_big *n, unsigned long radix, unsigned factor, unsigned long addend)
{
	for (int i = 0; i < n->count || addend; i++) {
		if (i == n->count)
			n->limbs[n->count++] = 0;
		addend += (unsigned long)n->limbs[i] * factor;
		n->limbs[i] = addend % radix;
		addend /= radix;
	}
}

// Multiplies n by base^exponent, where base is small. Does nothing if exponent is negative.
static void __tofrom_c_big_raise(struct __tofrom_c_big *n, unsigned long radix, unsigned base, long exponent)
{
	while (exponent > 0) {
		unsigned factor = 1;
		for (; exponent > 0 && factor < 1 << 28; exponent--)
			factor *= base;
		__tofrom_c_big_scale(n, radix, factor, 0);
	}
}

static int __tofrom_c_big_bits(const struct __tofrom_c_big *n) { return 32 * n->count - __builtin_clz(n->limbs[n->count - 1]); }

// Subtracts b from a unless b is greater, and reports whether it did.
static int __tofrom_c_big_take(struct __tofrom_c_big *a, const struct __tofrom_c_big *b)
{
	int top = a->count - 1;
	if (a->count < b->count)
		return 0;
	while (a->count == b->count && top > 0 && a->limbs[top] == b->limbs[top])
		top--;
	if (a->count == b->count && a->limbs[top] < b->limbs[top])
		return 0;
	long borrow = 0;
	for (int i = 0; i < a->count; i++) {
		borrow += (long)a->limbs[i] - (i < b->count ? b->limbs[i] : 0);
		a->limbs[i] = borrow;
		borrow >>= 32;
	}
	while (a->count > 0 && a->limbs[a->count - 1] == 0)
		a->count--;
	return 1;
}

static unsigned long __tofrom_c_infinity_bits(int precision) { return precision == 24 ? 0x7f800000 : 0x7ff0000000000000; }

// Returns the bits of the float or double that is nearest to n * 5^fives * 2^twos. The precision is 24 or 53 bits.
static unsigned long __tofrom_c_nearest(struct __tofrom_c_big *n, long fives, long twos, int precision)
{
	const unsigned long radix = 1UL << 32;
	const int least_exponent = precision == 24 ? -126 : -1022;
	if (n->count == 0)
		return 0;
	long estimate = __tofrom_c_big_bits(n) + twos + fives * 2321928 / 1000000; // the factor is log2(5)
	if (estimate < -1080 || estimate > 1030)
		return estimate < 0 ? 0 : __tofrom_c_infinity_bits(precision);

	// Write the number as n / divisor, a fraction between 1/2 and 2, times a power of 2. Then divide bit by bit.
	struct __tofrom_c_big divisor;
	divisor.count = divisor.limbs[0] = 1;
	__tofrom_c_big_raise(n, radix, 5, fives);
	__tofrom_c_big_raise(&divisor, radix, 5, -fives);
	int excess = __tofrom_c_big_bits(n) - __tofrom_c_big_bits(&divisor);
	__tofrom_c_big_raise(n, radix, 2, -excess);
	__tofrom_c_big_raise(&divisor, radix, 2, excess);
	unsigned long quotient = 0;
	long exponent = twos + excess + precision + 1;
	for (; quotient >> precision == 0; exponent--) {
		quotient = 2 * quotient + __tofrom_c_big_take(n, &divisor);
		__tofrom_c_big_scale(n, radix, 2, 0);
	}

	// The quotient has one bit more than the result, and its top bit is worth 2^exponent.
	int inexact = n->count > 0;
	for (; exponent < least_exponent; exponent++, quotient >>= 1)
		inexact |= quotient & 1;
	if (exponent > 1 - least_exponent)
		return __tofrom_c_infinity_bits(precision);
	unsigned long rounded = (quotient >> 1) + (quotient & (inexact | quotient >> 1) & 1);
	return ((unsigned long)(exponent - least_exponent) << (precision - 1)) + rounded;
}

// Returns the length of the letters, digits and underscores that may stand for the payload of a NaN.
static long __tofrom_c_payload_length(const char *text)
{
	long length = 0;
	while (text[length] == '_' || __tofrom_c_digit_value(text[length]) < 36)
		length++;
	return length;
}

static unsigned long __tofrom_c_nan_bits(const char *payload, char last, int precision)
{
	unsigned long quiet = 1UL << (precision - 2);
	struct __tofrom_c_number number = __tofrom_c_read_integer(payload, 0, 0, 0);
	if (number.length != __tofrom_c_payload_length(payload) || payload[number.length] != last)
		number.bits = 0;
	return __tofrom_c_infinity_bits(precision) | quiet | (number.bits & (quiet - 1));
}

// Reads the digits and the exponent of a decimal or hexadecimal number.
static struct __tofrom_c_number __tofrom_c_read_digits(const char *text, int precision)
{
	struct __tofrom_c_number number = {0, 0};
	int hexadecimal = text[0] == '0' && (text[1] | 32) == 'x' && __tofrom_c_digit_value(text[text[2] == '.' ? 3 : 2]) < 16;
	int base = hexadecimal ? 16 : 10, after_point = 0, kept = 0, dropped = 0, found = 0;
	long at = 2 * hexadecimal, places = 0, exponent = 0;
	struct __tofrom_c_big n;
	for (n.count = 0;; at++) {
		int digit = __tofrom_c_digit_value(text[at]);
		if (text[at] == '.' && !after_point) {
			after_point = 1;
			continue;
		}
		if (digit >= base)
			break;
		found = 1;
		places -= after_point;
		if (kept < (hexadecimal ? 16 : 770)) {
			__tofrom_c_big_scale(&n, 1UL << 32, base, digit);
			kept += n.count > 0;
		} else {
			dropped |= digit;
			places++;
		}
	}
	if (!found)
		return number;
	if (dropped) { // any nonzero tail rounds the same way as a final digit 1
		__tofrom_c_big_scale(&n, 1UL << 32, base, 1);
		places--;
	}
	if ((text[at] | 32) == (hexadecimal ? 'p' : 'e')) {
		int negative = text[at + 1] == '-';
		for (long i = at + 1 + (negative || text[at + 1] == '+'); __tofrom_c_isdigit(text[i]); at = ++i)
			if (exponent < 1L << 36)
				exponent = 10 * exponent + text[i] - '0';
		exponent = negative ? -exponent : exponent;
	}
	number.bits = __tofrom_c_nearest(&n, hexadecimal ? 0 : places + exponent, (hexadecimal ? 4 : 1) * places + exponent, precision);
	number.length = at;
	return number;
}

// Returns how many leading characters of text match letters, ignoring case. letters holds up to eight lower-case
// letters, packed with the first in the lowest byte.
static int __tofrom_c_match_letters(const char *text, unsigned long letters)
{
	int count = 0;
	for (; letters && (text[count] | 32) == (int)(letters & 0xff); letters >>= 8)
		count++;
	return count;
}

static struct __tofrom_c_number __tofrom_c_read_real(const char *text, int precision)
{
	const unsigned long infinity = 0x7974696e69666e69, nan = 0x6e616e; // "infinity" and "nan", packed
	int negative;
	long start = __tofrom_c_read_sign(text, &negative);
	struct __tofrom_c_number number;
	int matched = __tofrom_c_match_letters(text += start, infinity);
	if (matched >= 3) {
		number.bits = __tofrom_c_infinity_bits(precision);
		number.length = matched == 8 ? 8 : 3;
	} else if (__tofrom_c_match_letters(text, nan) == 3) {
		long close = text[3] == '(' ? 4 + __tofrom_c_payload_length(text + 4) : 0;
		number.length = text[close] == ')' ? close + 1 : 3;
		number.bits = __tofrom_c_nan_bits(number.length > 3 ? text + 4 : text, ')', precision);
	} else {
		number = __tofrom_c_read_digits(text, precision);
	}
	if (number.length > 0) {
		number.length += start;
		number.bits |= (unsigned long)negative << (precision == 24 ? 31 : 63);
	}
	return number;
}

static double __tofrom_c_strtod(const char *text, char **end)
{
	return __builtin_tofrom_as_double(__tofrom_c_finish_number(__tofrom_c_read_real(text, 53), text, end));
}

static float __tofrom_c_strtof(const char *text, char **end)
{
	return __builtin_tofrom_as_float(__tofrom_c_finish_number(__tofrom_c_read_real(text, 24), text, end));
}

static double __tofrom_c_atof(const char *text) { return __builtin_tofrom_as_double(__tofrom_c_read_real(text, 53).bits); }
