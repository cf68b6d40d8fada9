// For a build without nDPI's headers.
#include "flows/inspector.hpp"

namespace ringway::flows {

std::unique_ptr<Inspector> Inspector::make(Options& options, const Settings& /*settings*/) {
    options.refuse(
        "the fields app and host need nDPI 4.2, which this build lacks; install libndpi-dev and build again");
    return nullptr;  // compilers do not trust a virtual call not to return
}

}  // namespace ringway::flows
