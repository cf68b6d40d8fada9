// Short exchanges with the first messages of TLS, HTTP and DNS, from which a flow meter can name each.
#pragma once

#include <cstdint>

#include "gen/frames.hpp"

namespace ringway::detail {

enum class Application : std::uint8_t { tls, http, dns };

// A TCP session is a handshake, a request, its answer and the close. DNS is a query and its answer.
constexpr unsigned packets_in(Application application) noexcept { return application == Application::dns ? 2 : 8; }

// Packet `step` of a session between the client and the server of `ends`. The server's address decides its name.
Segment session_packet(Application application, FlowKey ends, unsigned step);

}  // namespace ringway::detail
