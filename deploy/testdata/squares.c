#include <omp.h>
#include <stdio.h>

int main(void) {
    int out[4], on_host = 1;
#pragma omp target teams distribute parallel for map(from : out, on_host)
    for (int i = 0; i < 4; i++) {
        out[i] = i * i;
        if (i == 0) on_host = omp_is_initial_device();
    }
    printf("%d %d %d %d\n", out[0], out[1], out[2], out[3]);
    return on_host;
}
