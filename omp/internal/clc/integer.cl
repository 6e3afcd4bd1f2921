// Templates for GCC's and Clang's builtins on integers, in the form that library.go describes.

//: tf_trailing_zeros
static int $NAME($T x) { return popcount(~x & (x - 1)); }

//: tf_first_set
static int $NAME($T x) { return x ? @tf_trailing_zeros(x) + 1 : 0; }

//: tf_parity
static int $NAME($T x) { return popcount(x) & 1; }

//: tf_redundant_sign_bits
static int $NAME($T x) { return clz(x < 0 ? ~x : x) - 1; }

//: tf_swap_bytes
static $T $NAME($T x)
{
	ulong y = rotate((ulong)x, 32UL);
	y = (y & 0x0000ffff0000ffff) << 16 | (y >> 16 & 0x0000ffff0000ffff);
	y = (y & 0x00ff00ff00ff00ff) << 8 | (y >> 8 & 0x00ff00ff00ff00ff);
	return y >> (64 - 8 * sizeof x);
}

//: tf_reverse_bits
static $T $NAME($T x)
{
	ulong y = @tf_swap_bytes(x);
	y = (y & 0x0f0f0f0f0f0f0f0f) << 4 | (y >> 4 & 0x0f0f0f0f0f0f0f0f);
	y = (y & 0x3333333333333333) << 2 | (y >> 2 & 0x3333333333333333);
	return (y & 0x5555555555555555) << 1 | (y >> 1 & 0x5555555555555555);
}

//: tf_rotate_left
static $T $NAME($T x, $T count)
{
	const int last = 8 * sizeof x - 1;
	return x << (count & last) | x >> (-count & last);
}

//: tf_rotate_right
static $T $NAME($T x, $T count) { return @tf_rotate_left(x, -count); }

//: tf_high_add
// This and the next two return the upper half of a 128-bit result. Each operand is given as its two halves.
static ulong tf_high_add(ulong x, ulong x_high, ulong y, ulong y_high) { return x_high + y_high + (x + y < x); }

//: tf_high_sub
static ulong tf_high_sub(ulong x, ulong x_high, ulong y, ulong y_high) { return x_high - y_high - (x < y); }

//: tf_high_mul
static ulong tf_high_mul(ulong x, ulong x_high, ulong y, ulong y_high) { return mul_hi(x, y) + x_high * y + y_high * x; }

//: tf_wide_divide
// Divides unsigned numbers of 128 bits. The parts 0 and 1 are the words of the quotient, and 2 and 3 of the remainder.
static ulong tf_wide_divide(ulong low, ulong high, ulong by_low, ulong by_high, int part)
{
	ulong rest_low = 0, rest_high = 0;
	for (int i = 0; i < 128; i++) {
		int carry = rest_high >> 63;
		rest_high = rest_high << 1 | rest_low >> 63;
		rest_low = rest_low << 1 | high >> 63;
		high = high << 1 | low >> 63;
		low <<= 1;
		if (carry || rest_high > by_high || (rest_high == by_high && rest_low >= by_low)) {
			rest_high -= by_high + (rest_low < by_low);
			rest_low -= by_low;
			low |= 1;
		}
	}
	return part == 0 ? low : part == 1 ? high : part == 2 ? rest_low : rest_high;
}
