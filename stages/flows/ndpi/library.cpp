#include "flows/ndpi/library.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <malloc.h>

#include <cstdlib>
#include <stdexcept>
#include <string_view>

namespace ringway::flows::ndpi {
namespace {

thread_local std::ptrdiff_t allocated_here = 0;

// NOLINTBEGIN(*-no-malloc): nDPI's allocator hooks
void* counting_malloc(std::size_t size) {
    void* const block = std::malloc(size);
    allocated_here += static_cast<std::ptrdiff_t>(malloc_usable_size(block));
    return block;
}

void counting_free(void* block) {
    allocated_here -= static_cast<std::ptrdiff_t>(malloc_usable_size(block));
    std::free(block);
}
// NOLINTEND(*-no-malloc)

[[noreturn]] void cannot_load(std::string_view reason) {
    throw std::runtime_error(fmt::format(
        "the fields app and host need nDPI: {}; install libndpi4.2, which is libndpi4.2t64 from Debian 13 on", reason));
}

Library load() {
    // NOLINTBEGIN(concurrency-mt-unsafe): glibc keeps dlerror()'s text for each thread
    void* const handle = dlopen("libndpi.so.4.2", RTLD_NOW | RTLD_LOCAL);
    if (handle == nullptr) cannot_load(dlerror());
    const auto bind = [handle]<class Function>(Function*& function, const char* name) {
        function = reinterpret_cast<Function*>(dlsym(handle, name));
        if (function == nullptr) cannot_load(dlerror());
    };
    // NOLINTEND(concurrency-mt-unsafe)

    decltype(&ndpi_detection_get_sizeof_ndpi_flow_struct) flow_size = nullptr;
    bind(flow_size, "ndpi_detection_get_sizeof_ndpi_flow_struct");
    if (flow_size() != sizeof(ndpi_flow_struct)) cannot_load("the installed library does not fit this build's headers");

    Library library{};
    bind(library.init_detection_module, "ndpi_init_detection_module");
    bind(library.set_protocol_detection_bitmask, "ndpi_set_protocol_detection_bitmask2");
    bind(library.finalize_initialization, "ndpi_finalize_initialization");
    bind(library.exit_detection_module, "ndpi_exit_detection_module");
    bind(library.get_proto_defaults, "ndpi_get_proto_defaults");
    bind(library.detection_process_packet, "ndpi_detection_process_packet");
    bind(library.extra_dissection_possible, "ndpi_extra_dissection_possible");
    bind(library.detection_giveup, "ndpi_detection_giveup");
    bind(library.protocol2name, "ndpi_protocol2name");
    bind(library.free_flow_data, "ndpi_free_flow_data");
    bind(library.cache_free, "cache_free");

    decltype(&set_ndpi_malloc) set_malloc = nullptr;
    decltype(&set_ndpi_free) set_free = nullptr;
    bind(set_malloc, "set_ndpi_malloc");
    bind(set_free, "set_ndpi_free");
    set_malloc(&counting_malloc);
    set_free(&counting_free);
    return library;
}

}  // namespace

const Library& Library::get() {
    static const Library library = load();
    return library;
}

std::ptrdiff_t Library::allocated() noexcept { return allocated_here; }

}  // namespace ringway::flows::ndpi
