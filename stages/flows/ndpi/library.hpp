// nDPI, loaded when it is first needed, so that other runs neither need it nor wait for it.
#pragma once

#include <cstddef>

// Shows the detection module's fields. Version 4.2 has no call that turns its caches off.
#define NDPI_LIB_COMPILATION
#include <ndpi_api.h>

namespace ringway::flows::ndpi {

struct Library {
    // Throws, saying what to install. It stays loaded for good.
    static const Library& get();

    // What nDPI has allocated on this thread, less what it has freed there. Only differences mean anything.
    static std::ptrdiff_t allocated() noexcept;

    decltype(&ndpi_init_detection_module) init_detection_module;
    decltype(&ndpi_set_protocol_detection_bitmask2) set_protocol_detection_bitmask;
    decltype(&ndpi_finalize_initialization) finalize_initialization;
    decltype(&ndpi_exit_detection_module) exit_detection_module;
    decltype(&ndpi_get_proto_defaults) get_proto_defaults;
    decltype(&ndpi_detection_process_packet) detection_process_packet;
    decltype(&ndpi_extra_dissection_possible) extra_dissection_possible;
    decltype(&ndpi_detection_giveup) detection_giveup;
    decltype(&ndpi_protocol2name) protocol2name;
    decltype(&ndpi_free_flow_data) free_flow_data;
    void (*cache_free)(cache*);
};

}  // namespace ringway::flows::ndpi
