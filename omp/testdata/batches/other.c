// This is a shared library. The test replaces it by one with UNLINKED after linking the program, so that only the
// runtime can find that a function is missing.
struct pair { double second; char first; };
static int combine(struct pair p) { return p.first * p.second; }
int missing(void);

static int mine(void) {
	struct pair p = {5, 6};
	int result;
#pragma omp target map(from: result)
	result = combine(p);
	return result;
}

int other(void) { return mine(); }

int unlinked(void) {
	int result;
#pragma omp target map(from: result)
#ifdef UNLINKED
	result = missing();
#else
	result = 0;
#endif
	return result;
}
