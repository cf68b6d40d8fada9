// Gives one RX core's finished packets to the outputs that are meant to have them.
#pragma once

#include <span>
#include <vector>

#include "dispatch/share.hpp"
#include "output/output.hpp"

namespace ringway::detail {

// Like the outlets it never waits: the core calls advance() until that is done.
class Egress {
public:
    // Outlets that can keep an mbuf come last.
    Egress(std::vector<Outlet*> outlets, bool mirror, std::size_t most_parcels);

    [[nodiscard]] bool has_outlets() const noexcept { return !outlets_.empty(); }

    // The parcels stay the caller's, and may be reordered between outputs.
    void begin(std::span<TxPacket> parcels) noexcept;

    enum class Progress : std::uint8_t { done, some, none };
    // With `give_up`, what an outlet has no room for is marked as lost.
    Progress advance(bool give_up);

    void flush();

private:
    std::vector<Outlet*> outlets_;
    bool mirror_;
    std::vector<std::span<TxPacket>> waiting_;  // for each outlet
    std::vector<TxPacket> scratch_;
    std::vector<std::size_t> places_;
};

}  // namespace ringway::detail
