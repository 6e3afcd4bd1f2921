// Allocatable variables and pointers.

// The values that Flang's runtime gives to STAT.
enum { NOT_ALLOCATED = 11, ALREADY_ALLOCATED = 12, NO_MEMORY = 19, SAME_ALLOCATABLE = 109, BAD_POINTER = 110 };

// Stores text in message, the ERRMSG variable, unless that is null. Returns status.
static int rt_status(int status, struct array *message, char *text)
{
	if (message)
		rt_fit(message->base, message->size, text, __builtin_strlen(text), CHARACTER);
	return status;
}

// Sets the type of a variable and marks it as not allocated. type is the description of a derived type, and null for
// other types. If keep_allocated is set, an allocated variable is left unchanged.
static void rt_set_type(struct array *a, int code, long size, void *type, int keep_allocated)
{
	if (keep_allocated && a->base)
		return;
	a->base = 0;
	a->code = code;
	a->size = type ? ((long *)type)[11] : size; // the member size of struct type
	if (a->has_type & 1)
		*rt_type_slot(a) = type;
}

static void rt_set_free_bounds(struct array *a, int dim, long lower, long upper)
{
	if (!a->base || a->attribute == POINTER)
		rt_set_bounds(a, dim, lower, upper);
}

static void deep_apply_mold(struct site site, struct array *a, struct array *mold)
{
	if (a->base && a->attribute != POINTER)
		return;
	deep_require_layout(site, mold, a->code == DERIVED ? a->size : -1);
	rt_take_type(a, mold);
	rt_take_bounds(a, mold);
}

// Allocates a, and initializes it from source, or by default initialization if source is null.
static int deep_allocate(struct site site, struct array *a, struct array *source, int has_stat, struct array *message)
{
	if (a->base && a->attribute != POINTER) {
		if (!has_stat)
			__builtin_tofrom_fault_at(site.place, "the variable is already allocated");
		return rt_status(ALREADY_ALLOCATED, message, "Base address is not null");
	}
	a->base = __builtin_malloc(rt_set_strides(a));
	if (!a->base) {
		if (!has_stat)
			__builtin_tofrom_fault_at(site.place, "the device's heap is full");
		return rt_status(NO_MEMORY, message, "Memory allocation failed");
	}
	if (source)
		deep_gather(site, a->base, a->size, rt_count(a), source);
	else
		deep_initialize_all(site, a);
	return 0;
}

static int deep_deallocate(struct site site, struct array *a, int has_stat, struct array *message)
{
	if (!a->base) {
		if (!has_stat)
			__builtin_tofrom_fault_at(site.place, "the variable is not allocated");
		return rt_status(NOT_ALLOCATED, message, "Base address is null");
	}
	if (has_stat && a->attribute == POINTER && !__builtin_tofrom_on_heap(a->base))
		return rt_status(BAD_POINTER, message, "DEALLOCATE of a pointer that is not the whole content of a pointer ALLOCATE");
	deep_destroy_all(site, a);
	rt_release(site, a->base);
	a->base = 0;
	return 0;
}

// Deallocates a polymorphic variable, and resets it to its declared type. declared is null for class(*).
static int deep_deallocate_polymorphic(struct site site, struct array *a, void *declared, int has_stat, struct array *message)
{
	int status = deep_deallocate(site, a, has_stat, message);
	if (!status)
		rt_set_type(a, declared ? DERIVED : -1, 0, declared, 0);
	return status;
}

// Implements move_alloc. declared is the declared type of from if that is polymorphic, and otherwise null.
static int deep_move_alloc(struct site site, struct array *to, struct array *from, void *declared, int has_stat, struct array *message)
{
	if (to->base && to->base == from->base) {
		if (!has_stat)
			__builtin_tofrom_fault_at(site.place, "move_alloc is given the same variable twice");
		return rt_status(SAME_ALLOCATABLE, message, "MOVE_ALLOC passed the same address as to and from");
	}
	if (to->base)
		deep_deallocate(site, to, 0, 0);
	if (!from->base)
		return 0;
	rt_copy_descriptor(to, from);
	from->base = 0;
	if (declared)
		rt_set_type(from, DERIVED, 0, declared, 0);
	return 0;
}

static void rt_associate_scalar(struct array *pointer, char *target) { pointer->base = target; }

// Associates pointer with target. If lower_bounds is null, the pointer gets the bounds of the target.
static void rt_associate(struct array *pointer, struct array *target, struct array *lower_bounds)
{
	rt_copy_descriptor(pointer, target);
	for (int k = 0; lower_bounds && k < pointer->rank; k++)
		pointer->dim[k].lower = pointer->dim[k].extent ? rt_integer_at(lower_bounds, k) : 1;
}

static void rt_remap(struct site site, struct array *pointer, struct array *target, struct array *bounds, int polymorphic)
{
	long stride = target->dim[0].stride;
	pointer->base = target->base;
	if (polymorphic || pointer->code != DERIVED)
		rt_take_type(pointer, target);
	for (int k = 0; k < pointer->rank; k++) {
		rt_set_bounds(pointer, k, rt_integer_at(bounds, 2 * k), rt_integer_at(bounds, 2 * k + 1));
		pointer->dim[k].stride = stride;
		stride *= pointer->dim[k].extent;
	}
	if (rt_count(pointer) > rt_count(target))
		__builtin_tofrom_fault_at(site.place, "the pointer has more elements than its target");
}

static int rt_is_associated(struct array *pointer) { return pointer->base != 0; }

static int rt_is_associated_with(struct array *pointer, struct array *target)
{
	if (!target)
		return pointer->base != 0;
	int same = target->base && (target->size || target->code == DERIVED) && pointer->base == target->base && pointer->size == target->size && pointer->rank == target->rank;
	for (int k = 0; same && k < pointer->rank; k++) {
		long extent = pointer->dim[k].extent;
		same = extent && extent == target->dim[k].extent && (extent == 1 || pointer->dim[k].stride == target->dim[k].stride);
	}
	return same;
}
