// Flang's descriptor of an array or a scalar, and the operations on descriptors that all the other files use. An
// element is identified by its index in array element order, so no function needs a list of subscripts.

enum { POINTER = 1, ALLOCATABLE = 2 };

// The type codes of ISO_Fortran_binding.h. Those up to LOGICAL8 are integers, or logicals that are stored like them.
enum { INTEGER1 = 7, INTEGER16 = 11, LOGICAL2 = 13, LOGICAL8 = 15, REAL4 = 27, REAL8, COMPLEX4 = 34, COMPLEX8, LOGICAL1 = 39, CHARACTER, DERIVED = 42, CHARACTER2, CHARACTER4 };

// Flags that say how an assignment treats its left side. With COMPONENT, the left side also takes the bounds and the
// allocation status of the right side.
enum { REALLOCATE = 1, KEEP_LENGTH = 2, POLYMORPHIC = 4, COMPONENT = 8 };

struct dimension {
	long lower, extent, stride; // the stride counts bytes
};

// A descriptor. In memory it has only as many elements of dim as its rank. If bit 0 of has_type is set, the address of
// a struct type follows them.
struct array {
	char *base;
	long size; // of an element
	int version;
	unsigned char rank;
	signed char code;
	unsigned char attribute, has_type;
	struct dimension dim[15];
};

// The context of a call in the user's program. place is the number of the message that gives its source position, and
// types is the null-terminated list of the derived types that its source file knows.
struct site {
	int place;
	void *types;
};

static struct site rt_site(int place, void *types)
{
	struct site site = {place, types};
	return site;
}

static long rt_count(struct array *a)
{
	long count = 1;
	for (int k = 0; k < a->rank; k++)
		count *= a->dim[k].extent;
	return count;
}

// Returns the address of the element with the given index. For a scalar, every index gives the scalar itself.
static char *rt_element(struct array *a, long index)
{
	char *element = a->base;
	for (int k = 0; k < a->rank; k++) {
		long rest = k + 1 < a->rank ? index / a->dim[k].extent : 0;
		element += (index - rest * a->dim[k].extent) * a->dim[k].stride;
		index = rest;
	}
	return element;
}

// Returns the difference between the indexes of two elements that are neighbors along dimension dim, which counts from
// 0.
static long rt_step(struct array *a, int dim)
{
	long step = 1;
	for (int k = 0; k < dim; k++)
		step *= a->dim[k].extent;
	return step;
}

static int rt_is_contiguous_up_to(struct array *a, int rank)
{
	long stride = a->size, contiguous = 1;
	for (int k = 0; k < rank && k < a->rank; k++) {
		contiguous &= a->dim[k].stride == stride || a->dim[k].extent == 1;
		stride *= a->dim[k].extent;
	}
	return contiguous || stride == 0;
}

static int rt_is_contiguous(struct array *a) { return rt_is_contiguous_up_to(a, a->rank); }

static void **rt_type_slot(struct array *a) { return (void **)(a->dim + a->rank); }

static long rt_descriptor_bytes(struct array *a) { return 24 + 24 * a->rank + 16 * (a->has_type & 1); }

static long rt_integer(char *at, long size)
{
	return size == 8 ? *(long *)at : size == 4 ? *(int *)at : size == 2 ? *(short *)at : *(signed char *)at;
}

static long rt_integer_at(struct array *a, long index) { return rt_integer(rt_element(a, index), a->size); }

static void rt_set_integer(char *at, long size, long value)
{
	if (size == 8)
		*(long *)at = value;
	else if (size == 4)
		*(int *)at = value;
	else if (size == 2)
		*(short *)at = value;
	else
		*at = value;
}

// Reports whether mask selects the element with the given index. A null mask selects every element.
static int rt_selects(struct array *mask, long index) { return !mask || rt_integer_at(mask, index); }

// Copies between two places in global memory that are identical or disjoint.
static void rt_copy(char *to, char *from, long bytes)
{
	if (((long)to | (long)from | bytes) & 3) {
		for (long i = 0; i < bytes; i++)
			to[i] = from[i];
	} else {
		for (long i = 0; i < bytes >> 2; i++)
			((int *)to)[i] = ((int *)from)[i];
	}
}

// Stores blanks if the type is a character type, and otherwise zeros.
static void rt_pad(char *to, long bytes, int code)
{
	int last = code == CHARACTER4 ? 3 : code == CHARACTER2, blank = code == CHARACTER || last ? ' ' : 0;
	for (long i = 0; i < bytes; i++)
		to[i] = i & last ? 0 : blank;
}

// Copies an element, which is cut or padded if it is a string of another length.
static void rt_fit(char *to, long size, char *from, long from_size, int code)
{
	rt_copy(to, from, size < from_size ? size : from_size);
	rt_pad(to + from_size, size - from_size, code);
}

static void rt_copy_descriptor(struct array *to, struct array *from)
{
	int had_type = to->has_type & 1;
	to->base = from->base;
	to->size = from->size;
	to->version = from->version;
	to->rank = from->rank;
	to->code = from->code;
	for (int k = 0; k < from->rank; k++)
		to->dim[k] = from->dim[k];
	if (had_type)
		*rt_type_slot(to) = from->has_type & 1 ? *rt_type_slot(from) : 0;
}

static void rt_take_type(struct array *to, struct array *from)
{
	to->size = from->size;
	to->code = from->code;
	if (to->has_type & 1)
		*rt_type_slot(to) = from->has_type & 1 ? *rt_type_slot(from) : 0;
}

static void rt_set_bounds(struct array *a, int dim, long lower, long upper)
{
	a->dim[dim].lower = upper < lower ? 1 : lower;
	a->dim[dim].extent = upper < lower ? 0 : upper - lower + 1;
}

static void rt_take_bounds(struct array *to, struct array *from)
{
	for (int k = 0; k < to->rank && k < from->rank; k++)
		rt_set_bounds(to, k, from->dim[k].lower, from->dim[k].lower + from->dim[k].extent - 1);
}

// Sets the strides to those of a contiguous array, and returns the array's size in bytes.
static long rt_set_strides(struct array *a)
{
	long bytes = a->size;
	for (int k = 0; k < a->rank; k++) {
		a->dim[k].stride = bytes;
		if (__builtin_mul_overflow(bytes, a->dim[k].extent, &bytes))
			bytes = 0x7fffffffffffffff; // more than any heap has, so allocation fails
	}
	return bytes;
}

static char *rt_reserve(struct site site, long bytes)
{
	char *block = __builtin_malloc(bytes);
	if (!block)
		__builtin_tofrom_fault_at(site.place, "the device's heap is full");
	return block;
}

static void rt_make_room(struct site site, struct array *a) { a->base = rt_reserve(site, rt_set_strides(a)); }

static char *rt_borrow(struct site site, long bytes, char *buffer, long room) { return bytes <= room ? buffer : rt_reserve(site, bytes); }

static void rt_give_back(char *block)
{
	if (__builtin_tofrom_on_heap(block))
		__builtin_free(block);
}

static void rt_release(struct site site, char *block)
{
	if (block && !__builtin_tofrom_on_heap(block))
		__builtin_tofrom_fault_at(site.place, "a device can deallocate or reallocate only what a device has allocated");
	__builtin_free(block);
}

// Checks a DIM argument, which counts from 1, and returns it counted from 0.
static int rt_dimension(struct site site, int dim, int rank)
{
	if (dim < 1 || dim > rank)
		__builtin_tofrom_fault_at(site.place, "the argument DIM is not a dimension of the array");
	return dim - 1;
}

static long rt_extent(struct site site, struct array *a, int dim) { return a->dim[rt_dimension(site, dim, a->rank)].extent; }

static long rt_lower_bound(struct site site, struct array *a, int dim)
{
	return rt_extent(site, a, dim) ? a->dim[dim - 1].lower : 1;
}

// Implements lbound (if only lower is set), shape (if only extent is set) and ubound (if both are).
static void rt_inquire(char *result, struct array *a, int kind, int lower, int extent)
{
	for (int k = 0; k < a->rank; k++) {
		long first = lower && a->dim[k].extent ? a->dim[k].lower : 1;
		rt_set_integer(result + k * kind, kind, extent ? first + a->dim[k].extent - 1 : first);
	}
}

static int rt_is_assumed_size(struct array *a) { return a->rank && a->dim[a->rank - 1].extent == -1; }

// Copies a descriptor, and sets its attribute and, unless type is null, its type. The lower bounds are kept if change
// is 0, and otherwise become 2 - change.
static void rt_copy_and_update(struct array *to, struct array *from, void *type, int attribute, int change)
{
	to->has_type = from->has_type;
	rt_copy_descriptor(to, from);
	to->attribute = attribute;
	if (type && to->has_type & 1) {
		*rt_type_slot(to) = type;
		to->size = ((long *)type)[11]; // the member size of struct type
	}
	for (int k = 0; change && k < to->rank; k++)
		to->dim[k].lower = 2 - change;
}
