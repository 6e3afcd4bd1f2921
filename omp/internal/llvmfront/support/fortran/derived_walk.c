// The operations on one value of a derived type. They follow the type description that Flang generates, whose layout is
// defined in Flang's module __fortran_type_info. Each function accepts a null type for a value without components.

enum { DATA_COMPONENT = 1, POINTER_COMPONENT, ALLOCATABLE_COMPONENT };
enum { INTEGER_CATEGORY, UNSIGNED_CATEGORY, REAL_CATEGORY, COMPLEX_CATEGORY, CHARACTER_CATEGORY, LOGICAL_CATEGORY, DERIVED_CATEGORY };

struct component {
	long name[3];
	unsigned char genre, category, kind, rank;
	long offset;
	long length_genre, length;
	struct type *type;
	long unused[4 + 8];
	struct { long lower_genre, lower, upper_genre, upper; } *bounds;
	long unused_of_bounds[10];
	char *initial;
};

struct procedure_component {
	long name[3], offset, initial;
};

struct type {
	long bindings[8];
	char *name;
	long name_length, unused_of_name;
	long size;
	long parameters[5 + 6 + 6];
	struct component *components;
	long unused_before_components[3], component_count, unused_after_components[3];
	struct procedure_component *procedures;
	long unused_before_procedures[3], procedure_count, unused_after_procedures[3];
	long special[8];
	int special_bits;
	unsigned char has_parent, no_initialization, no_destruction, no_finalization, no_defined_assignment;
};

static int rt_is_simple(struct type *type) { return type->no_initialization & type->no_destruction & type->no_defined_assignment; }

// Returns the description of the derived type of a, or null if it has none. A descriptor that the host made holds a
// host address for its type, which is meaningless on the device. So the address is used only if it is that of a type in
// site.types. Otherwise the type is identified by the size of an element.
static struct type *deep_type(struct site site, struct array *a)
{
	if (!(a->has_type & 1) || !*rt_type_slot(a))
		return 0;
	struct type *found = 0;
	int candidates = 0, simple = 1;
	for (struct type **known = site.types; *known; known++) {
		if (*known == *rt_type_slot(a))
			return *known;
		if ((*known)->size == a->size) {
			found = *known;
			candidates++;
			simple &= rt_is_simple(found);
		}
	}
	if (!candidates || (candidates > 1 && !simple))
		__builtin_tofrom_fault_at(site.place, "a device cannot tell the derived type of this variable, which comes from the host or from another file");
	return found;
}

// Returns the dynamic type of a polymorphic value. Unlike deep_type, it cannot fall back on the size, because the
// dynamic type may be one that this source file has never seen.
static struct type *deep_dynamic_type(struct site site, struct array *a)
{
	if (a->code != DERIVED || !(a->has_type & 1) || !*rt_type_slot(a))
		return 0;
	struct type **known = site.types;
	while (*known && *known != *rt_type_slot(a))
		known++;
	if (!*known)
		__builtin_tofrom_fault_at(site.place, "a device cannot tell the dynamic type of this polymorphic variable, which comes from the host or from another file");
	return *known;
}

static void deep_require_known_type(struct site site, struct array *a) { deep_dynamic_type(site, a); }

// Faults unless the layout of a polymorphic value is known. A value with the size of its declared type has no further
// components, whatever its dynamic type is. For any other value the dynamic type must be known.
static void deep_require_layout(struct site site, struct array *a, long declared_size)
{
	if (a->size != declared_size)
		deep_dynamic_type(site, a);
}

static long rt_component_count(struct component *c)
{
	long count = 1;
	for (int k = 0; k < c->rank; k++)
		count *= c->bounds[k].upper < c->bounds[k].lower ? 0 : c->bounds[k].upper - c->bounds[k].lower + 1;
	return count;
}

static long rt_component_size(struct component *c)
{
	if (c->category == DERIVED_CATEGORY)
		return c->type ? c->type->size : 0;
	long parts = c->category == CHARACTER_CATEGORY ? c->length : c->category == COMPLEX_CATEGORY ? 2 : 1;
	return parts * (c->kind == 10 ? 16 : c->kind == 3 ? 2 : c->kind);
}

static int rt_component_code(struct component *c)
{
	int doublings = __builtin_ctz(c->kind | 16);
	switch (c->category) {
	case INTEGER_CATEGORY:
		return INTEGER1 + doublings;
	case UNSIGNED_CATEGORY:
		return CHARACTER4 + 1 + doublings;
	case REAL_CATEGORY:
		return REAL4 + doublings - 2;
	case COMPLEX_CATEGORY:
		return COMPLEX4 + doublings - 2;
	case CHARACTER_CATEGORY:
		return doublings ? DERIVED + doublings : CHARACTER;
	case LOGICAL_CATEGORY:
		return doublings ? LOGICAL2 - 1 + doublings : LOGICAL1;
	}
	return c->type ? DERIVED : -1;
}

// Makes the descriptor of a component that is not allocated or associated.
static void rt_nullify_component(struct array *a, struct component *c)
{
	a->base = 0;
	a->size = rt_component_size(c);
	a->version = 20240719;
	a->rank = c->rank;
	a->code = rt_component_code(c);
	a->attribute = c->genre == POINTER_COMPONENT ? POINTER : ALLOCATABLE;
	a->has_type = c->category == DERIVED_CATEGORY;
	for (int k = 0; k < c->rank; k++)
		rt_set_bounds(a, k, 1, 0);
	if (a->has_type)
		*rt_type_slot(a) = c->type;
}

// Returns how many values of a derived type a component holds inline, rather than behind a descriptor.
static long rt_inner_values(struct component *c) { return c->genre == DATA_COMPONENT && c->type ? rt_component_count(c) : 0; }

static void deep_initialize(struct site site, char *value, struct type *type)
{
	if (!type || type->no_initialization)
		return;
	for (struct component *c = type->components; c < type->components + type->component_count; c++) {
		char *member = value + c->offset;
		if (c->genre != DATA_COMPONENT) {
			rt_nullify_component((struct array *)member, c);
			if (c->initial)
				rt_copy_descriptor((struct array *)member, (struct array *)c->initial);
		} else if (c->initial) {
			rt_copy(member, c->initial, rt_component_size(c) * rt_component_count(c));
		} else {
			for (long i = 0; i < rt_inner_values(c); i++)
				deep_initialize(site, member + i * c->type->size, c->type);
		}
	}
	for (long i = 0; i < type->procedure_count; i++)
		*(long *)(value + type->procedures[i].offset) = type->procedures[i].initial;
}

// Deallocates the allocatable components of a value, recursively. If duplicate is set, it replaces them by new copies
// instead.
static void deep_visit(struct site site, char *value, struct type *type, int duplicate)
{
	if (!type || type->no_destruction)
		return;
	if (!type->no_finalization)
		__builtin_tofrom_fault_at(site.place, "a device cannot call a final procedure");
	for (struct component *c = type->components; c < type->components + type->component_count; c++) {
		struct array *a = (struct array *)(value + c->offset);
		struct type *inner = c->type;
		char *first = value + c->offset;
		long count = rt_inner_values(c), owned = c->genre == ALLOCATABLE_COMPONENT && a->base;
		if (owned) {
			deep_require_layout(site, a, inner ? inner->size : -1);
			inner = deep_type(site, a);
			count = rt_count(a);
			first = a->base;
		}
		if (owned && duplicate) {
			rt_make_room(site, a);
			rt_copy(a->base, first, count * a->size);
			first = a->base;
		}
		for (long i = 0; inner && i < count; i++)
			deep_visit(site, first + i * inner->size, inner, duplicate);
		if (owned && !duplicate) {
			rt_release(site, first);
			a->base = 0;
		}
	}
}

static void deep_destroy(struct site site, char *value, struct type *type) { deep_visit(site, value, type, 0); }

static void deep_duplicate(struct site site, char *value, struct type *type) { deep_visit(site, value, type, 1); }

static void deep_assign(struct site site, struct array *to, struct array *from, int flags);

// Assigns a value component by component and returns 1. If the value can be copied as bytes, it does nothing and
// returns 0. An allocatable component keeps its storage if the new value fits, which is required if the host has mapped
// that storage.
static int deep_assign_components(struct site site, char *to, char *from, struct type *type)
{
	if (!type || (type->no_destruction && type->no_defined_assignment))
		return 0;
	if (!type->no_finalization || !type->no_defined_assignment)
		__builtin_tofrom_fault_at(site.place, "a device cannot call a final procedure or the defined assignment of a component");
	long done = 0;
	for (struct component *c = type->components; c < type->components + type->component_count; c++) {
		if (c->genre == ALLOCATABLE_COMPONENT) {
			struct array *a = (struct array *)(to + c->offset);
			rt_copy(to + done, from + done, c->offset - done);
			deep_assign(site, a, (struct array *)(from + c->offset), REALLOCATE | POLYMORPHIC | COMPONENT);
			done = c->offset + rt_descriptor_bytes(a);
		}
		for (long i = 0; i < rt_inner_values(c); i++) {
			long at = c->offset + i * c->type->size;
			if (!deep_assign_components(site, to + at, from + at, c->type))
				break;
			rt_copy(to + done, from + done, at - done);
			done = at + c->type->size;
		}
	}
	rt_copy(to + done, from + done, type->size - done);
	return 1;
}

// Reports whether the right side of an assignment may lie in an allocatable component of the left, as in x = x%next.
static int deep_may_own_source(struct type *type)
{
	for (long i = 0; type && !type->no_destruction && i < type->component_count; i++)
		if (type->components[i].category == DERIVED_CATEGORY && type->components[i].genre != POINTER_COMPONENT)
			return 1;
	return 0;
}

// Each file has its own copy of a type's description, so types are compared by their names.
static int rt_same_type(struct type *a, struct type *b)
{
	return a == b || (a && b && a->size == b->size && a->name_length == b->name_length && !__builtin_memcmp(a->name, b->name, a->name_length));
}

static int rt_extends(struct type *type, struct type *ancestor)
{
	while (type && !rt_same_type(type, ancestor))
		type = type->has_parent ? type->components[0].type : 0;
	return type != 0;
}

static int deep_class_is(struct site site, struct array *a, struct type *type) { return rt_extends(deep_dynamic_type(site, a), type); }

static int deep_same_type_as(struct site site, struct array *a, struct array *b)
{
	if (a->code != DERIVED || b->code != DERIVED)
		return a->code == b->code && a->code != -1;
	return rt_same_type(deep_dynamic_type(site, a), deep_dynamic_type(site, b));
}

static int deep_extends_type_of(struct site site, struct array *a, struct array *mold)
{
	if (a->code != DERIVED || mold->code != DERIVED)
		return mold->code == -1 || a->code == mold->code;
	return rt_extends(deep_dynamic_type(site, a), deep_dynamic_type(site, mold));
}
