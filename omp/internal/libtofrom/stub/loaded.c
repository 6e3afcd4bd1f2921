#define _GNU_SOURCE
#include "loaded.h"

#include <string.h>

#define EACH_SEGMENT(segment, object) \
	for (const ElfW(Phdr) *segment = (object)->segments; segment < (object)->segments + (object)->segment_count; segment++)

static struct loaded object_of(const struct dl_phdr_info *info)
{
	return (struct loaded){info->dlpi_name ? info->dlpi_name : "", info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum};
}

static const ElfW(Phdr) *segment_with(const struct loaded *object, uintptr_t address, size_t size)
{
	EACH_SEGMENT(segment, object) {
		uintptr_t offset = address - object->base - segment->p_vaddr;
		if (segment->p_type == PT_LOAD && offset < segment->p_memsz && size <= segment->p_memsz - offset)
			return segment;
	}
	return NULL;
}

static int take_first(struct dl_phdr_info *info, size_t info_size, void *first)
{
	*(struct loaded *)first = object_of(info);
	return 1;
}

void find_program(struct loaded *program) { dl_iterate_phdr(take_first, program); }

struct search {
	uintptr_t address;
	size_t size;
	struct loaded *candidate;
};

static int holds(struct dl_phdr_info *info, size_t info_size, void *data)
{
	struct search *search = data;
	*search->candidate = object_of(info);
	return segment_with(search->candidate, search->address, search->size) != NULL;
}

bool find_holder(uintptr_t address, size_t size, struct loaded *holder)
{
	return dl_iterate_phdr(holds, &(struct search){address, size, holder});
}

static int has_same_layout(struct dl_phdr_info *info, size_t info_size, void *data)
{
	const struct loaded *wanted = data, object = object_of(info);
	return object.base == wanted->base && object.segment_count == wanted->segment_count && !strcmp(object.name, wanted->name) &&
		!memcmp(object.segments, wanted->segments, object.segment_count * sizeof *object.segments);
}

bool is_loaded(const struct loaded *object) { return dl_iterate_phdr(has_same_layout, (void *)object); }

static bool is_relocated(const struct loaded *object, uintptr_t address)
{
	uintptr_t table = 0, size = 0;
	EACH_SEGMENT(segment, object) {
		if (segment->p_type != PT_DYNAMIC)
			continue;
		for (const ElfW(Dyn) *entry = (void *)(object->base + segment->p_vaddr); entry->d_tag != DT_NULL; entry++) {
			if (entry->d_tag == DT_RELA)
				table = entry->d_un.d_ptr;
			else if (entry->d_tag == DT_RELASZ)
				size = entry->d_un.d_val;
		}
	}
	if (table < object->base) // on some processors the loader adds the base in place, and on others it does not
		table += object->base;
	for (const ElfW(Rela) *relocation = (void *)table; (uintptr_t)relocation < table + size; relocation++)
		if (object->base + relocation->r_offset == address)
			return true;
	return false;
}

// The loader zero-fills the part of a segment that lies beyond the file's contents. There is one exception: a copy
// relocation fills a variable there with the value of a library's variable that the program uses.
bool starts_as_zeros(const struct loaded *holder, uintptr_t address)
{
	const ElfW(Phdr) *segment = segment_with(holder, address, 1);
	return address >= holder->base + segment->p_vaddr + segment->p_filesz && !is_relocated(holder, address);
}

bool find_descriptors(const struct loaded *object, uintptr_t *start, uintptr_t *end)
{
	static const char owner[] = "tofrom";
	const ElfW(Word) type = 1;
	EACH_SEGMENT(segment, object) {
		uintptr_t at = object->base + segment->p_vaddr, limit = at + segment->p_filesz, padding = segment->p_align == 8 ? 7 : 3;
		if (segment->p_type != PT_NOTE || !segment_with(object, at, segment->p_filesz))
			continue;
		while (at + sizeof(ElfW(Nhdr)) <= limit) {
			const ElfW(Nhdr) *note = (void *)at;
			const int32_t *offsets = (void *)(((uintptr_t)(note + 1) + note->n_namesz + padding) & ~padding);
			if (note->n_type == type && note->n_namesz == sizeof owner && !memcmp(note + 1, owner, sizeof owner)) {
				*start = (uintptr_t)&offsets[0] + offsets[0];
				*end = (uintptr_t)&offsets[1] + offsets[1];
				return true;
			}
			at = ((uintptr_t)offsets + note->n_descsz + padding) & ~padding;
		}
	}
	return false;
}
