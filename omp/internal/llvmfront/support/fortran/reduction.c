// The intrinsics that reduce an array, as a whole or along a dimension. They compute with the type real, which must be
// at least as wide as the array's.

// The Go code of package support passes these operations by number, so the two must be kept in step.
enum { SUM, PRODUCT, IALL, IANY, IPARITY, ALL, ANY, COUNT, PARITY, NORM2, MAXVAL, MINVAL, MAXLOC, MINLOC, FINDLOC };

// The elements of an array that are reduced to one result. They have the indexes first + j * step, for j below count.
struct line {
	long first, step, count;
};

// An element of any numeric type. An integer is also held in re, since findloc may compare it with a real number.
struct real_number {
	long integer;
	real re, im;
};

static struct line rt_whole(struct array *a)
{
	struct line line = {0, 1, rt_count(a)};
	return line;
}

static int rt_is_floating(int code) { return code == REAL4 || code == REAL8 || code == COMPLEX4 || code == COMPLEX8; }

static void rt_require_known_type(struct site site, struct array *a)
{
	if (a->code == INTEGER16 || (a->code > LOGICAL8 && !rt_is_floating(a->code) && a->code != LOGICAL1 && a->code != CHARACTER))
		__builtin_tofrom_fault_at(site.place, "a device does not have this intrinsic for the kind of its argument");
}

static real real_part(char *at, long size) { return size == sizeof(real) ? *(real *)at : *(float *)at; }

static struct real_number real_load(struct array *a, long index)
{
	char *at = rt_element(a, index);
	struct real_number n = {0, 0, 0};
	if (!rt_is_floating(a->code)) {
		n.re = n.integer = rt_integer(at, a->size);
	} else if (a->code >= COMPLEX4) {
		n.re = real_part(at, a->size / 2);
		n.im = real_part(at + a->size / 2, a->size / 2);
	} else {
		n.re = real_part(at, a->size);
	}
	return n;
}

static void real_store(char *at, long size, int code, struct real_number n)
{
	if (!rt_is_floating(code)) {
		rt_set_integer(at, size, n.integer);
		return;
	}
	for (int i = 0; i <= (code >= COMPLEX4); i++) {
		if (code == REAL4 || code == COMPLEX4)
			((float *)at)[i] = i ? n.im : n.re;
		else
			((real *)at)[i] = i ? n.im : n.re;
	}
}

// Adds term to sum by Kahan summation, as the host does. lost carries the rounding error to the next term.
static real real_add(real sum, real term, real *lost)
{
	real next = sum + (term += *lost);
	*lost = __builtin_isfinite(next) ? term - (next - sum) : 0;
	return next;
}

// Implements norm2. If the squares overflow or underflow, they are summed again, scaled by the largest element.
static real real_norm2(struct array *a, struct line line)
{
	real scale = 1, largest = 0;
	for (int again = 0;; again++) {
		real sum = 0, lost = 0;
		for (long j = 0; j < line.count; j++) {
			real x = real_part(rt_element(a, line.first + j * line.step), a->size);
			largest = REAL(fmax)(largest, REAL(fabs)(x));
			x = again ? x / scale : x;
			sum = real_add(sum, x * x, &lost);
		}
		if (again || largest == 0 || __builtin_isinf(largest) || (__builtin_isfinite(sum) && sum > 0x1p-80f))
			return scale * REAL(sqrt)(sum);
		scale = largest;
	}
}

static real real_whole_norm2(struct array *a) { return real_norm2(a, rt_whole(a)); }

// Implements the operations from SUM to PARITY.
static struct real_number real_fold(int operation, struct array *a, struct array *mask, struct line line)
{
	long start = operation == IALL ? -1 : operation == PRODUCT || operation == ALL;
	struct real_number result = {start, start, 0};
	real lost_re = 0, lost_im = 0;
	for (long j = 0; j < line.count; j++) {
		if (!rt_selects(mask, line.first + j * line.step))
			continue;
		struct real_number x = real_load(a, line.first + j * line.step);
		unsigned long n = operation >= ALL ? x.integer != 0 : x.integer;
		real re = result.re;
		if (operation == SUM || operation == COUNT) {
			result.integer += n;
			result.re = real_add(re, x.re, &lost_re);
			result.im = real_add(result.im, x.im, &lost_im);
		} else if (operation == PRODUCT) {
			result.integer *= n;
			result.re = a->code < COMPLEX4 ? re * x.re : re * x.re - result.im * x.im;
			result.im = re * x.im + result.im * x.re;
		} else if (operation == IALL || operation == ALL) {
			result.integer &= n;
		} else if (operation == IANY || operation == ANY) {
			result.integer |= n;
		} else {
			result.integer ^= n;
		}
	}
	return result;
}

static long real_whole_integer(int operation, struct array *a, struct array *mask)
{
	return real_fold(operation, a, mask, rt_whole(a)).integer;
}

enum { UNORDERED = 2 };

// Compares element i of a with element j of b. Returns -1, 0, 1 or UNORDERED.
static int real_compare(struct array *a, long i, struct array *b, long j)
{
	if (a->code == CHARACTER)
		return rt_compare_strings((void *)rt_element(a, i), (void *)rt_element(b, j), a->size, b->size);
	struct real_number x = real_load(a, i), y = real_load(b, j);
	if (a->code == LOGICAL1 || (a->code >= LOGICAL2 - 1 && a->code <= LOGICAL8))
		return !x.integer != !y.integer;
	if (!rt_is_floating(a->code) && !rt_is_floating(b->code))
		return (x.integer > y.integer) - (x.integer < y.integer);
	if (!rt_is_floating(a->code) && (b->code == REAL4 || b->code == COMPLEX4))
		x.re = (float)x.integer;
	if (!rt_is_floating(b->code) && (a->code == REAL4 || a->code == COMPLEX4))
		y.re = (float)y.integer;
	return x.im != y.im ? UNORDERED : x.re < y.re ? -1 : x.re > y.re ? 1 : x.re == y.re ? 0 : UNORDERED;
}

// Implements the operations from MAXVAL to FINDLOC. Returns the position of the chosen element in line, or -1. A NaN is
// chosen only if all the elements are NaNs.
static long real_search(int operation, struct array *a, struct array *value, struct array *mask, int back, struct line line)
{
	long best = -1, better = operation == MAXVAL || operation == MAXLOC ? 1 : -1;
	for (long k = 0; k < line.count; k++) {
		long j = back ? line.count - 1 - k : k, index = line.first + j * line.step;
		if (!rt_selects(mask, index))
			continue;
		if (operation == FINDLOC) {
			if (!real_compare(a, index, value, 0))
				return j;
			continue;
		}
		int order = best < 0 ? better : real_compare(a, index, a, line.first + best * line.step);
		if (order == better || (order == UNORDERED && !real_compare(a, index, a, index)))
			best = j;
	}
	return best;
}

// Stores the greatest or least element of a line.
static void real_extreme(int operation, char *result, struct array *a, struct array *mask, struct line line)
{
	long best = real_search(operation, a, 0, mask, 0, line), least = -(1UL << (8 * a->size - 1 & 63));
	if (best >= 0) {
		rt_copy(result, rt_element(a, line.first + best * line.step), a->size);
	} else if (a->code == CHARACTER) {
		__builtin_memset(result, operation == MAXVAL ? 0 : 127, a->size);
	} else {
		real largest = a->code == REAL4 ? 0x1.fffffep127f : REAL(nextafter)(__builtin_inff(), 0);
		struct real_number none = {operation == MAXVAL ? least : ~least, operation == MAXVAL ? -largest : largest, 0};
		real_store(result, a->size, a->code, none);
	}
}

static void real_whole_string(struct site site, int operation, struct array *result, struct array *a, struct array *mask)
{
	rt_require_known_type(site, a);
	rt_vector_like(site, result, a, 1);
	real_extreme(operation, result->base, a, mask, rt_whole(a));
}

static void rt_make_integers(struct site site, struct array *result, int kind)
{
	result->size = kind;
	result->code = INTEGER1 + __builtin_ctz(kind);
	rt_make_room(site, result);
}

// Stores the subscripts of the element that a search finds, as if all lower bounds were 1.
static void real_locate(struct site site, int operation, struct array *result, struct array *a, struct array *value, int kind, struct array *mask, int back)
{
	rt_require_known_type(site, a);
	if (value)
		rt_require_known_type(site, value);
	rt_set_bounds(result, 0, 1, a->rank);
	rt_make_integers(site, result, kind);
	long index = real_search(operation, a, value, mask, back, rt_whole(a));
	for (int k = 0; k < a->rank; k++)
		rt_set_integer(result->base + k * kind, kind, index < 0 ? 0 : index / rt_step(a, k) % a->dim[k].extent + 1);
}

// Implements any operation along dimension dim. kind is the kind of an integer result, or 0 if the result has the
// array's type.
static void real_along(struct site site, int operation, struct array *result, struct array *a, struct array *value, int kind, int dim, struct array *mask, int back)
{
	rt_require_known_type(site, a);
	if (value)
		rt_require_known_type(site, value);
	dim = rt_dimension(site, dim, a->rank);
	for (int k = 0; k < result->rank; k++)
		rt_set_bounds(result, k, 1, a->dim[k + (k >= dim)].extent);
	if (kind) {
		rt_make_integers(site, result, kind);
	} else {
		rt_take_type(result, a);
		rt_make_room(site, result);
	}
	struct line line = {0, rt_step(a, dim), a->dim[dim].extent};
	for (long i = 0, count = rt_count(result); i < count; i++) {
		char *element = result->base + i * result->size;
		struct real_number n = {0, 0, 0};
		line.first = i % line.step + i / line.step * line.step * line.count;
		if (operation == MAXVAL || operation == MINVAL) {
			real_extreme(operation, element, a, mask, line);
			continue;
		}
		if (operation >= MAXLOC)
			n.integer = real_search(operation, a, value, mask, back, line) + 1;
		else if (operation == NORM2)
			n.re = real_norm2(a, line);
		else
			n = real_fold(operation, a, mask, line);
		real_store(element, result->size, result->code, n);
	}
}
