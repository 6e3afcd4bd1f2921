// Empty versions of the functions in derived_walk.c. They are used for calls whose values can be copied as bytes and
// need no default initialization.

static void *deep_type(struct site site, struct array *a) { return 0; }

static void deep_require_layout(struct site site, struct array *a, long declared_size) {}

static void deep_initialize(struct site site, char *value, void *type) {}

static void deep_destroy(struct site site, char *value, void *type) {}

static void deep_duplicate(struct site site, char *value, void *type) {}

static int deep_assign_components(struct site site, char *to, char *from, void *type) { return 0; }

static int deep_may_own_source(void *type) { return 0; }
