#include <array>
#include <iostream>
#include <omp.h>

int main() {
    std::array<int, 4> out;
    int on_host = 1;
#pragma omp target teams distribute parallel for map(from : out, on_host)
    for (int i = 0; i < 4; i++) {
        out[i] = i * i;
        if (i == 0) on_host = omp_is_initial_device();
    }
    std::cout << out[0] << ' ' << out[1] << ' ' << out[2] << ' ' << out[3] << '\n';
    return on_host;
}
