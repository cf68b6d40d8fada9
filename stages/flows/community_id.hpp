// Version 1 of the Community ID, by which Zeek, Suricata and Wireshark name a flow too. The seed is 0.
#pragma once

#include "flows/flow.hpp"
#include "text/fields.hpp"

namespace ringway::flows {

void put_community_id(fields::Cursor& out, const Flow& flow) noexcept;

}  // namespace ringway::flows
