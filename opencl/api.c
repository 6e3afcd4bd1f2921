#include <dlfcn.h>

#include "api.h"

struct api tofrom_cl;

const char *tofrom_load(const char *library) {
	void *loader = dlopen(library, RTLD_NOW | RTLD_LOCAL);
	if (!loader) return dlerror();
#define REQUIRE(type, name, ...) if (!(tofrom_cl.name = dlsym(loader, "cl" #name))) return "the loader lacks cl" #name;
	CORE_CALLS(REQUIRE)
	tofrom_cl.has_svm = 1;
#define WISH(type, name, ...) if (!(tofrom_cl.name = dlsym(loader, "cl" #name))) tofrom_cl.has_svm = 0;
	SVM_CALLS(WISH)
	return NULL;
}

extern void tofromEventEnded(int32_t status, uintptr_t token);

static void ended(handle event, int32_t status, uintptr_t token) { tofromEventEnded(status, token); }

int32_t tofrom_notify(handle event, uintptr_t token) {
	return tofrom_cl.SetEventCallback(event, 0 /* CL_COMPLETE */, ended, token);
}
