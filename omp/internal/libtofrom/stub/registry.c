// Keeps the device code that constructors register, until Go starts and takes it over.
//
// A declare target variable starts on each device with the value that it had when it was loaded, and the program may
// change the host's copy long before it uses a device. So the values are saved here, at the moments at which package
// offload would read them if it were running.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "loaded.h"
#include "stub.h"

// These are laid out as package abi says.
struct symbol {
	const char *name;
	uintptr_t address, own_definition, size, alignment;
};

struct local_symbol {
	struct symbol symbol;
	uintptr_t module_key;
};

struct descriptor {
	uintptr_t image, image_size;
	const struct symbol *symbols;
	uintptr_t symbol_count;
	const struct local_symbol *locals, *locals_end;
	uintptr_t module_key;
};

// A variable of at least this size is saved only once for each object, and is not read if it starts as zeros.
enum { large_variable = 64 << 10 };

struct saved_value {
	struct saved_value *next;
	uintptr_t address;
	size_t size;
	void *bytes; // null for zeros
};

// A program or library with device code.
struct object {
	struct object *next;
	struct loaded layout; // with copies of the name and the segments
	unsigned long serial; // distinguishes it from a later object at the same address
	bool held;            // hand_over has made sure that it stays loaded
	struct saved_value *small_values, *large_values;
};

// A record of one call of a module's constructor.
struct module {
	struct module *next;
	struct object *object;
	uintptr_t handle; // the descriptor, or for format 1 the image
	uintptr_t image_size, *variables; // for format 1 alone
};

const struct go_entries *_Atomic go;

static _Atomic bool llvm_regions;

// The lock guards the lists, which are in the order of loading. Constructors take it while they hold the dynamic loader's
// lock, so nothing may call dlopen, dlsym or dlclose under it.
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct object *objects;
static struct module *modules;
static unsigned long last_serial;

static void take_lock(void) { pthread_mutex_lock(&lock); }
static void release_lock(void) { pthread_mutex_unlock(&lock); }

__attribute__((constructor)) static void keep_lists_whole_in_children(void) { pthread_atfork(take_lock, release_lock, release_lock); }

static void *copy_of(const void *bytes, size_t size)
{
	void *copy = malloc(size);
	if (!copy)
		fail("loading the program", "out of memory");
	return memcpy(copy, bytes, size);
}

#define NEW(type, ...) ((type *)copy_of(&(type){__VA_ARGS__}, sizeof(type)))

static void free_values(struct saved_value *value)
{
	for (struct saved_value *next; value; value = next) {
		next = value->next;
		free(value->bytes);
		free(value);
	}
}

static void forget(struct object *object)
{
	for (struct module **link = &modules, *module; (module = *link);) {
		if (module->object != object) {
			link = &module->next;
			continue;
		}
		*link = module->next;
		free(module->variables);
		free(module);
	}
	struct object **link = &objects;
	while (*link != object)
		link = &(*link)->next;
	*link = object->next;
	free_values(object->small_values);
	free_values(object->large_values);
	free((void *)object->layout.name);
	free((void *)object->layout.segments);
	free(object);
}

static void forget_unloaded(void)
{
	for (struct object *object = objects, *next; object; object = next) {
		next = object->next;
		if (!is_loaded(&object->layout))
			forget(object);
	}
}

static void adopt(const struct loaded *holder);

static void save_value(struct object *object, uintptr_t address, size_t size)
{
	struct loaded holder;
	if (!address || !find_holder(address, size, &holder))
		return;
	// The definition that the linker chose may lie in an object whose constructors run later.
	if (holder.base != object->layout.base)
		adopt(&holder);
	if (size == 0) // a function
		return;
	if (size < large_variable) {
		object->small_values = NEW(struct saved_value, object->small_values, address, size, copy_of((void *)address, size));
		return;
	}
	for (struct saved_value *known = object->large_values; known; known = known->next)
		if (known->address == address && known->size >= size)
			return;
	void *bytes = starts_as_zeros(&holder, address) ? NULL : copy_of((void *)address, size);
	object->large_values = NEW(struct saved_value, object->large_values, address, size, bytes);
}

// A damaged descriptor counts as empty here. Go reports it.
static size_t symbol_count(const struct descriptor *descriptor)
{
	struct loaded holder;
	uint32_t count = descriptor->symbol_count;
	return find_holder((uintptr_t)descriptor->symbols, count * sizeof(struct symbol), &holder) ? count : 0;
}

static void save_values(struct object *object, const struct descriptor *descriptor)
{
	for (size_t i = 0, count = symbol_count(descriptor); i < count; i++)
		save_value(object, descriptor->symbols[i].address, descriptor->symbols[i].size);
	for (const struct local_symbol *local = descriptor->locals; local < descriptor->locals_end; local++)
		if (local->module_key == descriptor->module_key)
			save_value(object, local->symbol.address, local->symbol.size);
}

// Returns the record of an object, and creates it if need be. Creating it saves the variables of all the object's
// modules, including those whose constructors have not run yet.
static struct object *object_for(const struct loaded *holder)
{
	struct object **link = &objects;
	for (; *link; link = &(*link)->next)
		if ((*link)->layout.base == holder->base)
			return *link;
	struct object *object = *link = NEW(struct object, .layout = *holder, .serial = ++last_serial);
	object->layout.name = copy_of(holder->name, strlen(holder->name) + 1);
	object->layout.segments = copy_of(holder->segments, holder->segment_count * sizeof *holder->segments);
	uintptr_t at, end;
	if (find_descriptors(holder, &at, &end))
		for (; at + sizeof(struct descriptor) <= end; at += sizeof(struct descriptor))
			save_values(object, (struct descriptor *)at);
	return object;
}

// Saves the variables of an object with device code, without waiting for its constructors. The loader must already have
// relocated the object, which is certain if a symbol has been bound to it or it is the program.
static void adopt(const struct loaded *holder)
{
	uintptr_t start, end;
	if (find_descriptors(holder, &start, &end))
		object_for(holder);
}

static struct module *add_module(uintptr_t handle)
{
	forget_unloaded();
	// A constructor that runs again belongs to a library that has been loaded anew, at the same address.
	for (struct module *module = modules; module; module = module->next) {
		if (module->handle == handle) {
			forget(module->object);
			break;
		}
	}
	struct loaded holder;
	if (!find_holder(handle, 1, &holder))
		fail("loading the program", "the device code lies in no program or library");
	struct object *object = object_for(&holder);
	// A library's constructor may call the program.
	find_program(&holder);
	adopt(&holder);
	struct module **link = &modules;
	while (*link)
		link = &(*link)->next;
	return *link = NEW(struct module, .object = object, .handle = handle);
}

bool has_llvm_regions(void) { return llvm_regions; }

static void note_llvm_regions(const struct descriptor *descriptor)
{
	static const char prefix[] = "region "; // see abi.RegionSymbol
	for (size_t i = 0, count = symbol_count(descriptor); i < count && !llvm_regions; i++)
		if (!strncmp(descriptor->symbols[i].name, prefix, strlen(prefix)))
			llvm_regions = true;
}

// Takes the lock and returns true, unless Go has taken over.
static bool lock_before_go(void)
{
	take_lock();
	if (!go)
		return true;
	release_lock();
	return false;
}

// A forked child that can no longer use devices may still load a library. So this function and __tofrom_register do
// nothing, instead of failing, if Go cannot be used.
void __tofrom_register_module(uintptr_t descriptor)
{
	note_llvm_regions((struct descriptor *)descriptor);
	if (lock_before_go()) {
		add_module(descriptor);
		release_lock();
	} else if (!guest_start()) {
		go->__tofrom_register_module(descriptor);
	}
}

// A module of format 1 passes the address and the size of each of its variables, and then a zero, on its stack.
void __tofrom_register(uintptr_t image, uintptr_t image_size, uintptr_t *variables)
{
	if (lock_before_go()) {
		struct module *module = add_module(image);
		size_t words = 0;
		for (; variables[words]; words += 2)
			save_value(module->object, variables[words], variables[words + 1]);
		module->image_size = image_size;
		module->variables = copy_of(variables, (words + 1) * sizeof *variables);
		release_lock();
	} else if (!guest_start()) {
		go->__tofrom_register(image, image_size, variables);
	}
}

struct hold {
	struct hold *next;
	void *library;
};

// Opens every registered library with dlopen, so that no other thread can unload it while Go reads it. It forgets the
// libraries that are already gone, and returns the handles to close. The caller holds the lock, which this function
// releases around each call of dlopen.
static struct hold *hold_libraries(void)
{
	struct hold *holds = NULL;
	for (;;) {
		struct object *object = objects;
		while (object && (object->held || !*object->layout.name))
			object = object->next;
		if (!object)
			return holds;
		unsigned long serial = object->serial;
		char *name = copy_of(object->layout.name, strlen(object->layout.name) + 1);
		release_lock();
		void *library = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
		free(name);
		if (library)
			holds = NEW(struct hold, holds, library);
		take_lock();
		for (object = objects; object && object->serial != serial;)
			object = object->next;
		if (object && library && is_loaded(&object->layout))
			object->held = true;
		else if (object)
			forget(object);
	}
}

static void pass_values(const struct go_entries *entries, const struct saved_value *value)
{
	for (; value; value = value->next)
		entries->__tofrom_add_saved_value(value->address, value->size, value->bytes);
}

// Several threads may call this at once. Each keeps its libraries open until one of the threads has finished the
// handover.
void hand_over(__typeof__(ATTACH) *attach)
{
	take_lock();
	struct hold *holds = hold_libraries();
	if (!go) {
		const struct go_entries *entries = attach(&stub_functions);
		for (struct object *object = objects; object; object = object->next) {
			pass_values(entries, object->small_values);
			pass_values(entries, object->large_values);
		}
		for (struct module *module = modules; module; module = module->next) {
			if (module->variables)
				entries->__tofrom_register(module->handle, module->image_size, module->variables);
			else
				entries->__tofrom_register_module(module->handle);
		}
		entries->__tofrom_drop_saved_values();
		while (objects)
			forget(objects);
		go = entries;
	}
	release_lock();
	for (struct hold *next; holds; holds = next) {
		next = holds->next;
		dlclose(holds->library);
		free(holds);
	}
}
