// As fenced.c.
#pragma omp requires atomic_default_mem_order(seq_cst)

void region(int *x)
{
#pragma omp target teams
	{
#pragma omp atomic
		x[0]++;
	}
}
