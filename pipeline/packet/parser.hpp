// Walks a packet's headers, through its tunnels, and fills in its descriptor.
#pragma once

#include <ringway/detail/descriptor.hpp>
#include <ringway/options.hpp>
#include <ringway/summary.hpp>

#include "packet/fragments.hpp"
#include "packet/headers.hpp"

namespace ringway::detail {

class Parser {
public:
    explicit Parser(const ParserSettings& settings) : settings_(&settings) {}

    // Needs data, size, wire_length, link_type and flags. Any bytes will do: what it cannot read has no flow.
    // Fragments must come in the input's order, with their clock and the input's cache. Without the cache it
    // returns false for a fragment and counts nothing; call it again in turn, with the flags as they were.
    bool parse(Descriptor& packet, Annex& annex, FragmentCache* fragments) noexcept;

    [[nodiscard]] const ParserSettings& settings() const noexcept { return *settings_; }

    // For those that the fast path took.
    void count_tunnelled(std::uint64_t packets) noexcept { tunnelled_.add(packets); }
    void count_not_ip() noexcept { not_ip_.add(); }
    void add_counts(Summary::Counts& counts) const;

private:
    void enter(Descriptor& packet, Annex& annex, const Cursor& cursor, const IpLevel& level, unsigned depth) noexcept;
    bool enter_tunnel(Descriptor& packet, Annex& annex, Cursor cursor, const IpLevel& level, unsigned depth) noexcept;
    void join_first_fragment(Descriptor& packet, Annex& annex, const IpLevel& level, unsigned depth) noexcept;

    const ParserSettings* settings_;
    FragmentCache* fragments_ = nullptr;
    Bytes innermost_ip_;  // or its first fragment's
    std::uint32_t outer_ip_length_ = 0;
    bool deferred_ = false;
    Counter not_ip_;
    Counter unparsed_;
    Counter tunnelled_;
    Counter fragments_seen_;
    Counter orphans_;
};

}  // namespace ringway::detail
