// Formatting on the device, in the "C" locale. It implements sprintf and snprintf. printf needs it only if its result
// is used, since the host formats the output. The arguments come as an array of longs, in which a double is held as its
// bits and a string as its address in global memory.

// One conversion of a format.
struct __tofrom_c_conversion {
	long end;              // the index in the format just after the conversion
	long width, precision; // the precision is negative if there is none
	int argument;          // the argument's index; negative if the conversion takes none or the call has too few
	int size;              // of the argument, in bytes
	char left, zeros, alternate, sign, letter;
};

static long __tofrom_c_read_count(const char *format, long *at)
{
	long count = 0;
	for (; __tofrom_c_isdigit(format[*at]); ++*at)
		if (count < 1L << 32)
			count = 10 * count + format[*at] - '0';
	return count;
}

// Reads a position such as 2$, and returns its index or -1.
static int __tofrom_c_read_position(const char *format, long *at)
{
	long start = *at, position = __tofrom_c_read_count(format, at);
	if (position > 0 && position < 1 << 20 && format[*at] == '$') {
		++*at;
		return position - 1;
	}
	*at = start;
	return -1;
}

// Reads a width or a precision, which may be an argument.
static long __tofrom_c_read_field(const char *format, long *at, const long *values, int count, int *next)
{
	if (format[*at] != '*')
		return __tofrom_c_read_count(format, at);
	++*at;
	int index = __tofrom_c_read_position(format, at);
	if (index < 0)
		index = (*next)++;
	return index < count ? (int)values[index] : 0;
}

// Reads the conversion that starts after a percent sign. The index of the next argument is in *next.
static struct __tofrom_c_conversion __tofrom_c_read_conversion(const char *format, long at, const long *values, int count, int *next)
{
	struct __tofrom_c_conversion c = {0, 0, -1, 0, 4, 0, 0, 0, 0, 0};
	c.argument = __tofrom_c_read_position(format, &at);
	for (;; at++) {
		char flag = format[at];
		if (flag == '-')
			c.left = 1;
		else if (flag == '0')
			c.zeros = 1;
		else if (flag == '#')
			c.alternate = 1;
		else if (flag == '+' || flag == ' ')
			c.sign = c.sign == '+' ? '+' : flag;
		else if (flag != '\'' && flag != 'I')
			break;
	}
	c.width = __tofrom_c_read_field(format, &at, values, count, next);
	if (c.width < 0)
		c.left = 1, c.width = -c.width;
	if (format[at] == '.') {
		at++;
		c.precision = __tofrom_c_read_field(format, &at, values, count, next);
	}
	for (;; at++) {
		char length = format[at];
		if (length == 'h')
			c.size /= 2;
		else if (length == 'l' || length == 'L' || length == 'q' || length == 'j' || length == 'z' || length == 'Z' || length == 't')
			c.size = 8;
		else
			break;
	}
	c.letter = format[at];
	c.end = at + (c.letter != 0);
	if (c.argument < 0 && c.letter != '%')
		c.argument = (*next)++;
	if (c.argument >= count)
		c.argument = -1;
	return c;
}

// Works out how many bytes of each string argument tf_print must copy, for a format that is known only at run time. The
// limit for argument i is stored in values[count + i].
static void __tofrom_c_limit_strings(const char *format, long *values, int count)
{
	int next = 0;
	for (long at = 0; format[at];) {
		if (format[at++] != '%')
			continue;
		struct __tofrom_c_conversion c = __tofrom_c_read_conversion(format, at, values, count, &next);
		long limit = c.precision < 0 ? -1UL >> 1 : c.precision;
		if (c.letter == 's' && c.argument >= 0 && limit > values[count + c.argument])
			values[count + c.argument] = limit;
		at = c.end;
	}
}

// The position in the output buffer. The buffer's address is passed separately, not stored here, so that the buffer can
// be in any address space.
struct __tofrom_c_cursor {
	unsigned long length, room;
};

static void __tofrom_c_put(char *to, struct __tofrom_c_cursor *cursor, char c, long times)
{
	for (; times > 0 && cursor->length < cursor->room; times--)
		to[cursor->length++] = c;
	if (times > 0)
		cursor->length += times;
}

// Puts the letters that are packed in a word, lowest byte first.
static void __tofrom_c_put_letters(char *to, struct __tofrom_c_cursor *cursor, unsigned long letters)
{
	for (; letters; letters >>= 8)
		__tofrom_c_put(to, cursor, letters, 1);
}

// Writes the leading padding and the prefix of a field whose remaining text has the given length. prefix is packed as
// for put_letters. Returns the number of spaces that must follow the field.
static long __tofrom_c_open_field(char *to, struct __tofrom_c_cursor *cursor, struct __tofrom_c_conversion c, unsigned prefix, long length)
{
	long padding = c.width - length - (prefix != 0) - (prefix > 0xff) - (prefix > 0xffff);
	__tofrom_c_put(to, cursor, ' ', c.left || c.zeros ? 0 : padding);
	__tofrom_c_put_letters(to, cursor, prefix);
	__tofrom_c_put(to, cursor, '0', !c.left && c.zeros ? padding : 0);
	return c.left ? padding : 0;
}

static unsigned __tofrom_c_prefix(char sign, char base_letter)
{
	unsigned base = base_letter ? '0' | base_letter << 8 : 0;
	return sign ? sign | base << 8 : base;
}

static char __tofrom_c_digit_letter(int digit, int lower) { return digit < 10 ? '0' + digit : ('A' | lower) + digit - 10; }

static int __tofrom_c_count_digits(unsigned long value, int base)
{
	int count = 0;
	for (; value; value /= base)
		count++;
	return count;
}

static void __tofrom_c_put_digits(char *to, struct __tofrom_c_cursor *cursor, unsigned long value, int base, long count, int lower)
{
	for (long i = count - 1; i >= 0; i--, value /= base)
		if (cursor->length + i < cursor->room)
			to[cursor->length + i] = __tofrom_c_digit_letter(value % base, lower);
	cursor->length += count;
}

static long __tofrom_c_put_integer(char *to, struct __tofrom_c_cursor *cursor, struct __tofrom_c_conversion c, unsigned long value)
{
	char letter = c.letter | 32;
	int base = letter == 'o' ? 8 : letter == 'b' ? 2 : letter == 'x' || letter == 'p' ? 16 : 10;
	int is_signed = letter == 'd' || letter == 'i', unused = letter == 'p' ? 0 : 64 - 8 * c.size;
	value = is_signed ? (unsigned long)((long)(value << unused) >> unused) : value << unused >> unused;
	char sign = is_signed || letter == 'p' ? c.sign : 0;
	if (is_signed && (long)value < 0)
		sign = '-', value = -value;
	long needed = __tofrom_c_count_digits(value, base), count = c.precision < 0 ? 1 : c.precision;
	if (count <= needed)
		count = needed + (c.alternate && base == 8);
	char base_letter = letter == 'p' ? 'x' : c.alternate && value && (base == 2 || base == 16) ? c.letter : 0;
	c.zeros &= c.precision < 0;
	long after = __tofrom_c_open_field(to, cursor, c, __tofrom_c_prefix(sign, base_letter), count);
	__tofrom_c_put_digits(to, cursor, value, base, count, c.letter & 32);
	return after;
}

static void __tofrom_c_put_exponent(char *to, struct __tofrom_c_cursor *cursor, char letter, int exponent, int digits)
{
	__tofrom_c_put_letters(to, cursor, letter | (exponent < 0 ? '-' : '+') << 8);
	__tofrom_c_put_digits(to, cursor, __builtin_abs(exponent), 10, digits, 0);
}

// Puts significand * 2^(exponent - 52).
static long __tofrom_c_put_hexadecimal(char *to, struct __tofrom_c_cursor *cursor, struct __tofrom_c_conversion c,
	unsigned long significand, int exponent)
{
	int lower = c.letter & 32, digits = 13;
	if (c.precision < 0) {
		for (; digits > 0 && significand % 16 == 0; digits--)
			significand /= 16;
		c.precision = digits;
	} else if (c.precision < digits) {
		int dropped = 4 * (digits - c.precision);
		significand = (significand + (1UL << (dropped - 1)) - 1 + (significand >> dropped & 1)) >> dropped;
		digits = c.precision;
	}
	int point = c.precision > 0 || c.alternate, exponent_digits = __tofrom_c_count_digits(__builtin_abs(exponent) | 1, 10);
	long after = __tofrom_c_open_field(to, cursor, c, __tofrom_c_prefix(c.sign, 'X' | lower), 3 + point + c.precision + exponent_digits);
	__tofrom_c_put(to, cursor, '0' + (significand >> 4 * digits), 1);
	__tofrom_c_put(to, cursor, '.', point);
	__tofrom_c_put_digits(to, cursor, significand, 16, digits, lower);
	__tofrom_c_put(to, cursor, '0', c.precision - digits);
	__tofrom_c_put_exponent(to, cursor, 'P' | lower, exponent, exponent_digits);
	return after;
}

// A decimal big number has nine digits in each limb, and its places are counted from 0 at the last digit. Returns the
// value of the given place within its limb.
static unsigned __tofrom_c_place_value(long place)
{
	unsigned value = 1;
	for (place %= 9; place > 0; place--)
		value *= 10;
	return value;
}

static int __tofrom_c_decimal_digit(const struct __tofrom_c_big *n, long place)
{
	return place < 0 || place / 9 >= n->count ? 0 : n->limbs[place / 9] / __tofrom_c_place_value(place) % 10;
}

// Returns the place of the leading digit of n, or otherwise if n is 0.
static long __tofrom_c_first_place(const struct __tofrom_c_big *n, long otherwise)
{
	return n->count ? 9 * (n->count - 1) + __tofrom_c_count_digits(n->limbs[n->count - 1], 10) - 1 : otherwise;
}

// Rounds n at the given place, with ties to even. The digits below that place are not cleared.
static void __tofrom_c_round_decimal(struct __tofrom_c_big *n, long place)
{
	int next = __tofrom_c_decimal_digit(n, place - 1), up = next > 5 || (next == 5 && __tofrom_c_decimal_digit(n, place) % 2);
	for (long i = place - 2; next == 5 && !up && i >= 0; i--)
		up = __tofrom_c_decimal_digit(n, i) != 0;
	for (unsigned i = place / 9, carry = up ? __tofrom_c_place_value(place) : 0; carry; i++) {
		if (i == (unsigned)n->count)
			n->limbs[n->count++] = 0;
		carry += n->limbs[i];
		n->limbs[i] = carry % 1000000000;
		carry /= 1000000000;
	}
}

// Puts significand * 2^twos, from its exact decimal digits.
static long __tofrom_c_put_decimal(char *to, struct __tofrom_c_cursor *cursor, struct __tofrom_c_conversion c,
	unsigned long significand, int twos)
{
	struct __tofrom_c_big n;
	n.count = 0;
	__tofrom_c_big_scale(&n, 1000000000, 1, significand);
	__tofrom_c_big_raise(&n, 1000000000, twos < 0 ? 5 : 2, __builtin_abs(twos));
	char style = c.letter | 32;
	long units = twos < 0 ? -twos : 0, decimals = c.precision < 0 ? 6 : c.precision;
	if (style == 'g' && decimals > 0)
		decimals--;
	__tofrom_c_round_decimal(&n, (style == 'f' ? units : __tofrom_c_first_place(&n, units)) - decimals);

	long first = __tofrom_c_first_place(&n, units), exponent = first - units;
	int scientific = style == 'e' || (style == 'g' && (exponent < -4 || exponent > decimals));
	if (scientific)
		units = first;
	else if (style == 'g')
		decimals -= exponent;
	while (style == 'g' && !c.alternate && decimals > 0 && __tofrom_c_decimal_digit(&n, units - decimals) == 0)
		decimals--;
	if (first < units)
		first = units;
	int point = decimals > 0 || c.alternate, exponent_digits = exponent > 99 || exponent < -99 ? 3 : 2;
	long after = __tofrom_c_open_field(to, cursor, c, c.sign, first - units + 1 + point + decimals + scientific * (2 + exponent_digits));
	for (long place = first; place >= units - decimals; place--) {
		__tofrom_c_put(to, cursor, '0' + __tofrom_c_decimal_digit(&n, place), 1);
		__tofrom_c_put(to, cursor, '.', point && place == units);
	}
	if (scientific)
		__tofrom_c_put_exponent(to, cursor, 'E' | (c.letter & 32), exponent, exponent_digits);
	return after;
}

// Puts a word of packed letters as a field, which is never padded with zeros.
static long __tofrom_c_put_word(char *to, struct __tofrom_c_cursor *cursor, struct __tofrom_c_conversion c, char sign, unsigned long word)
{
	c.zeros = 0;
	long after = __tofrom_c_open_field(to, cursor, c, sign, __tofrom_c_count_digits(word, 256));
	__tofrom_c_put_letters(to, cursor, word);
	return after;
}

static long __tofrom_c_put_real(char *to, struct __tofrom_c_cursor *cursor, struct __tofrom_c_conversion c, unsigned long bits)
{
	const unsigned long inf = 0x464e49, nan = 0x4e414e; // "INF" and "NAN", packed
	unsigned long significand = bits & ((1UL << 52) - 1);
	int exponent = bits >> 52 & 0x7ff;
	if (bits >> 63)
		c.sign = '-';
	if (exponent == 0x7ff)
		return __tofrom_c_put_word(to, cursor, c, c.sign, (significand ? nan : inf) | (c.letter & 32) * 0x010101);
	significand |= (unsigned long)(exponent > 0) << 52;
	exponent = exponent > 0 ? exponent - 1023 : significand ? -1022 : 0;
	if ((c.letter | 32) == 'a')
		return __tofrom_c_put_hexadecimal(to, cursor, c, significand, exponent);
	return __tofrom_c_put_decimal(to, cursor, c, significand, exponent - 52);
}

// Writes one conversion without its trailing padding, and returns the number of spaces that must follow.
static long __tofrom_c_put_conversion(char *to, struct __tofrom_c_cursor *cursor, struct __tofrom_c_conversion c, long value)
{
	const unsigned long nil = 0x296c696e28, null = 0x296c6c756e28; // "(nil)" and "(null)", packed
	switch (c.letter) {
	case 'p':
		if (!value)
			return __tofrom_c_put_word(to, cursor, c, 0, nil);
		// fall through
	case 'd': case 'i': case 'o': case 'u': case 'x': case 'X': case 'b': case 'B':
		return __tofrom_c_put_integer(to, cursor, c, value);
	case 'a': case 'A': case 'e': case 'E': case 'f': case 'F': case 'g': case 'G':
		return __tofrom_c_put_real(to, cursor, c, value);
	}
	if ((c.letter != 'c' && c.letter != 's') || c.size == 8) {
		__builtin_tofrom_unsupported_conversion();
		return 0;
	}
	if (c.letter == 's' && !value)
		return __tofrom_c_put_word(to, cursor, c, 0, c.precision < 0 || c.precision >= 6 ? null : 0);
	long length = c.letter == 'c' ? 1 : __builtin_strnlen((const char *)value, c.precision < 0 ? -1 : c.precision);
	c.zeros = 0;
	long after = __tofrom_c_open_field(to, cursor, c, 0, length);
	for (long i = 0; i < length; i++)
		__tofrom_c_put(to, cursor, c.letter == 'c' ? value : ((const char *)value)[i], 1);
	return after;
}

// This is snprintf with its arguments in an array.
static int __tofrom_c_format(char *to, unsigned long size, const char *format, const long *values, int count)
{
	struct __tofrom_c_cursor cursor = {0, size ? size - 1 : 0};
	int next = 0;
	for (long at = 0; format[at];) {
		char plain = format[at++];
		if (plain == '%') {
			struct __tofrom_c_conversion c = __tofrom_c_read_conversion(format, at, values, count, &next);
			at = c.end;
			if (c.letter != '%') {
				long after = __tofrom_c_put_conversion(to, &cursor, c, c.argument < 0 ? 0 : values[c.argument]);
				__tofrom_c_put(to, &cursor, ' ', after);
				continue;
			}
		}
		__tofrom_c_put(to, &cursor, plain, 1);
	}
	if (size)
		to[cursor.length < cursor.room ? cursor.length : cursor.room] = 0;
	return cursor.length >> 31 ? -1 : (int)cursor.length;
}

static int __tofrom_c_formatted_length(const char *format, const long *values, int count)
{
	return __tofrom_c_format(0, 0, format, values, count);
}

static unsigned long __tofrom_c_fwrite(const void *bytes, unsigned long size, unsigned long count, int to_stderr)
{
	for (unsigned long i = 0; i < size * count; i++) {
		if (to_stderr)
			__builtin_fputc(((const char *)bytes)[i], (void *)2);
		else
			__builtin_putchar(((const char *)bytes)[i]);
	}
	return size ? count : 0;
}
