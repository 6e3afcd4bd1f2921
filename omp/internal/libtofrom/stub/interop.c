// OpenMP's interop objects: see tofrom_interop.h.

#include <stdlib.h>

#include "../../../include/tofrom_interop.h"
#include "stub.h"

struct __tofrom_interop {
	int device;
	uintptr_t stream; // 0 for an object without targetsync
};

// The host has no foreign runtime, so it gets no object.
omp_interop_t __tofrom_interop_init(int device_num, int targetsync, const char *where)
{
	if (__tofrom_device(device_num, (char *)where) < 0)
		return NULL;
	omp_interop_t interop = malloc(sizeof *interop);
	if (!interop)
		fail(where, "out of memory");
	*interop = (struct __tofrom_interop){device_num, targetsync ? tofrom_stream_create() : 0};
	return interop;
}

void __tofrom_interop_use(omp_interop_t interop, const char *where)
{
	if (interop && interop->stream)
		__tofrom_finish_stream(interop->stream, (char *)where);
}

omp_interop_t __tofrom_interop_destroy(omp_interop_t interop, const char *where)
{
	__tofrom_interop_use(interop, where);
	if (interop)
		tofrom_stream_destroy(interop->stream);
	free(interop);
	return omp_interop_none;
}

int __tofrom_interop_device(omp_interop_t interop, int otherwise) { return interop ? interop->device : otherwise; }

// The properties are indexed by their negated numbers. The member type is the error code to return if a caller asks for
// a value of another type, or 0 for a property that never has a value.
static const struct {
	const char *name, *c_type;
	int type;
} properties[] = {
	[-omp_ipr_fr_id] = {"fr_id", "omp_interop_fr_t", omp_irc_type_int},
	[-omp_ipr_fr_name] = {"fr_name", "const char *", omp_irc_type_str},
	[-omp_ipr_vendor] = {"vendor", "int", omp_irc_type_int},
	[-omp_ipr_vendor_name] = {"vendor_name", "const char *", omp_irc_type_str},
	[-omp_ipr_device_num] = {"device_num", "int", omp_irc_type_int},
	[-omp_ipr_platform] = {"platform"},
	[-omp_ipr_device] = {"device"},
	[-omp_ipr_device_context] = {"device_context"},
	[-omp_ipr_targetsync] = {"targetsync", "tofrom_stream *", omp_irc_type_ptr},
};

static int in_range(int property) { return property < 0 && property >= omp_ipr_first; }

static int has_value(omp_interop_t interop, int property)
{
	return properties[-property].type && (property != omp_ipr_targetsync || interop->stream);
}

// Reports whether a property has a value of the type, and stores the code that says why not.
static int readable(omp_interop_t interop, int property, int type, int *ret_code)
{
	int code = omp_irc_success;
	if (!interop)
		code = omp_irc_empty;
	else if (!in_range(property))
		code = omp_irc_out_of_range;
	else if (!has_value(interop, property))
		code = omp_irc_no_value;
	else if (properties[-property].type != type)
		code = properties[-property].type;
	if (ret_code)
		*ret_code = code;
	return code == omp_irc_success;
}

// This counts only the properties that an implementation adds to OpenMP's.
int omp_get_num_interop_properties(omp_interop_t interop) { return 0; }

omp_intptr_t omp_get_interop_int(omp_interop_t interop, int property, int *ret_code)
{
	const int unknown_vendor = 0;
	if (!readable(interop, property, omp_irc_type_int, ret_code))
		return 0;
	return property == omp_ipr_fr_id ? ompx_ifr_tofrom : property == omp_ipr_vendor ? unknown_vendor : interop->device;
}

void *omp_get_interop_ptr(omp_interop_t interop, int property, int *ret_code)
{
	return readable(interop, property, omp_irc_type_ptr, ret_code) ? (void *)interop->stream : NULL;
}

const char *omp_get_interop_str(omp_interop_t interop, int property, int *ret_code)
{
	if (!readable(interop, property, omp_irc_type_str, ret_code))
		return NULL;
	return property == omp_ipr_fr_name ? "tofrom" : "unknown";
}

const char *omp_get_interop_name(omp_interop_t interop, int property)
{
	return in_range(property) ? properties[-property].name : NULL;
}

const char *omp_get_interop_type_desc(omp_interop_t interop, int property)
{
	return interop && in_range(property) && has_value(interop, property) ? properties[-property].c_type : NULL;
}

const char *omp_get_interop_rc_desc(omp_interop_t interop, int ret_code)
{
	switch (ret_code) {
	case omp_irc_no_value: return "the property has no value";
	case omp_irc_success: return "success";
	case omp_irc_empty: return "the object is omp_interop_none";
	case omp_irc_out_of_range: return "there is no such property";
	case omp_irc_type_int: return "the property is an integer; use omp_get_interop_int";
	case omp_irc_type_ptr: return "the property is a pointer; use omp_get_interop_ptr";
	case omp_irc_type_str: return "the property is a string; use omp_get_interop_str";
	case omp_irc_other: return "another error";
	}
	return NULL;
}
