// The fuzz targets. They share one program, so that the code under test is compiled once.
#pragma once

#include <ringway/bytes.hpp>

#include <cstdio>
#include <cstdlib>

namespace ringway::detail {

void fuzz_readers(Bytes input);
void fuzz_headers(Bytes input);
void fuzz_options(Bytes input);

inline void promise(bool holds, const char* what) {
    if (holds) return;
    std::fprintf(stderr, "broken promise: %s\n", what);
    std::abort();
}

}  // namespace ringway::detail
