// The four problems of speed.c, as each language solves them. Matrices are square, and stored by rows.
#ifdef __cplusplus
extern "C" {
#endif

#define DECLARE(language) \
	void saxpy_##language(int n, float a, const float *x, float *y); \
	double dot_##language(int n, const double *x, const double *y); \
	double jacobi_##language(int n, const double *u, double *v); \
	void product_##language(int n, const float *a, const float *b, float *c);

DECLARE(cpp)
DECLARE(fortran)
#undef DECLARE

#ifdef __cplusplus
}
#endif
