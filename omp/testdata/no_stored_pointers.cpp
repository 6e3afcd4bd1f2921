// On a device without stored pointers, only the second region must fail.
#include <cstdio>

struct Row {
	int length, *cells;
};

int main(int count, char **)
{
	int cells[2] = {7, 8}, got;
	Row rows[2] = {{2, cells}, {2, cells}};
#pragma omp target enter data map(to: rows)
#pragma omp target enter data map(to: rows[1].cells[0:2])
#pragma omp target map(from: got)
	got = rows[count].length;
	std::printf("%d\n", got);
#pragma omp target map(from: got)
	got = rows[count].cells[0];
}
