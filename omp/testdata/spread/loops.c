// TestLoopsAreSpread reads the line before each region. It says how a GPU runs that region when n is 1024.
#define EACH(i) for (int i = 0; i < n; i++)

static void put(float *row, int j, float value) { row[j] = value; }

static void halve(float pair[2], float value) { pair[0] = pair[1] = value / 2; }

void simd(int n, float *x, float *y)
{
// Runs: 32 teams of 32
#pragma omp target teams distribute simd
	EACH(i) y[i] += x[i];
// Runs: 1024 teams of 1, blocks
#pragma omp target teams distribute simd safelen(4)
	EACH(i) y[i + 4] += y[i];
// Runs: 1 teams of 128, barriers
#pragma omp target simd
	EACH(i) y[i] = y[i + 1];
}

void nested(int n, float *x, float *y)
{
// Runs: 8192 teams of 128, carries
#pragma omp target teams loop
	EACH(i) {
#pragma omp loop
		EACH(j) y[i * n + j] = x[j];
	}
// Runs: 8192 teams of 128, carries
#pragma omp target teams loop
	EACH(i) {
#pragma omp loop
		EACH(j) {
			float pair[2];
			halve(pair, x[j]);
			put(y + i * n, j, pair[1]);
		}
	}
// Runs: 1024 teams of 128, blocks, barriers
#pragma omp target teams loop
	EACH(i) {
		float sum = 0;
#pragma omp loop reduction(+ : sum)
		EACH(j) sum += x[i * n + j];
		y[i] = sum;
	}
// Runs: 32 teams of 32
#pragma omp target teams loop
	EACH(i) {
		float sum = 0;
#pragma omp loop reduction(+ : sum)
		EACH(j) sum += x[j * n + i];
		y[i] = sum;
	}
}

void schedules(int n, float *x, float *y, float last)
{
// Runs: 32 teams of 32
#pragma omp target teams distribute parallel for schedule(static)
	EACH(i) y[i] += x[i];
// Runs: 32 teams of 32, blocks, barriers
#pragma omp target teams distribute parallel for schedule(static) firstprivate(last)
	EACH(i) y[i] = last, last = x[i];
}

void collapsed(int n, float *x, float *y)
{
// Runs: 8192 teams of 128, carries
#pragma omp target teams distribute parallel for collapse(2)
	EACH(i) EACH(j) y[i * n + j] += x[j];
// Runs: 8192 teams of 128, tiles
#pragma omp target teams distribute parallel for collapse(2)
	EACH(i) EACH(j) EACH(k) y[i * n + j] += x[i * n + k] * x[k * n + j];
}
