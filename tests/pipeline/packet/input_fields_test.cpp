// An mbuf has three ways to a descriptor: as a Frame, straight into the parser, and unparsed through a ring.
#include <rte_mbuf.h>

#include <deque>
#include <tuple>

#include "gen/traffic.hpp"
#include "lcore/deferred_parser.hpp"
#include "support/catch.hpp"

namespace ringway::detail {
namespace {

constexpr std::size_t window_size = 64;
constexpr std::int64_t clock_time = 55;

// Plain, shared, cloned and chained ones, each of several lengths.
class Mbufs {
public:
    Mbufs() {
        for (const std::uint16_t length :
             std::to_array<std::uint16_t>({0, 20, 41, 42, 60, 1514, 32'767, 32'768, 65'535})) {
            all.push_back(&make(length));
            rte_mbuf_refcnt_set(all.emplace_back(&make(length)), 2);
            all.emplace_back(&make(length))->ol_flags = RTE_MBUF_F_INDIRECT;
            rte_mbuf& head = *all.emplace_back(&make(length));
            head.next = &make(100);
            head.nb_segs = 2;
            head.pkt_len += 100;
        }
    }

    std::vector<rte_mbuf*> all;

private:
    rte_mbuf& make(std::uint16_t length) {
        std::vector<std::byte>& buffer = buffers_.emplace_back(RTE_PKTMBUF_HEADROOM + 65'535);
        traffic_.next(std::span(buffer).subspan(RTE_PKTMBUF_HEADROOM));
        rte_mbuf& mbuf = mbufs_.emplace_back();
        mbuf.buf_addr = buffer.data();
        mbuf.data_off = RTE_PKTMBUF_HEADROOM;
        mbuf.pkt_len = mbuf.data_len = length;
        mbuf.nb_segs = 1;
        rte_mbuf_refcnt_set(&mbuf, 1);
        return mbuf;
    }

    Traffic traffic_{{.flows = 100}};
    std::deque<std::vector<std::byte>> buffers_;
    std::deque<rte_mbuf> mbufs_;
};

// Its descriptors begin full of what an earlier packet might have left.
struct Table : DescriptorTable {
    Table() : DescriptorTable(1, window_size, std::nullopt) {
        prepare(0, window_size);
        std::ranges::fill(std::as_writable_bytes(std::span(view().descriptors, window_size)), std::byte{0x1a});
    }
    BatchParser::Batch batch(std::span<const Slot> slots) { return {slots, view().descriptors, view().annexes}; }
};

auto fields(const Descriptor& d) {
    return std::tuple(std::vector(d.data, d.data + d.size), d.flow, d.timestamp, d.wire_length, d.link_type,
                      d.tcp_flags, d.ether_type, d.flags, d.input, d.notes.interface, d.notes.block);
}

TEST_CASE("an mbuf gets the same descriptor by each of its three ways") {
    const Mbufs mbufs;
    const MbufBurst burst{mbufs.all, 1234, 3};
    const ParserSettings settings;
    Window window(0, window_size, false);
    const std::span<const Slot> slots = window.free_slots(burst.size());
    BatchParser parser(settings, window_size);
    FragmentCache fragments;

    Table as_frames;
    std::vector<Frame> frames(burst.size());
    describe_mbufs(burst, frames);
    const std::uint64_t bytes = parser.parse(frames, as_frames.batch(slots), false);
    parser.finish_in_order(as_frames.batch(slots), fragments);
    CHECK(bytes == total_length(mbufs.all));

    Table straight;
    CHECK(parser.parse(burst, clock_time, straight.batch(slots), false) == bytes);
    parser.finish_in_order(straight.batch(slots), fragments);

    Table deferred;
    DeferredParser behind_ring(
        {&settings, deferred.view(), &deferred.received_at(0), window.view(), &fragments, std::nullopt}, window_size);
    const std::unique_ptr<Channel> ring = make_channel({.size = window_size});
    Dispatcher dispatcher({{ring.get(), {}}}, 0, window_size, window_size, Wait::spin);
    CHECK(behind_ring.defer(burst, clock_time, Clock::now(), slots, dispatcher) == bytes);
    dispatcher.flush();
    std::vector<Slot> popped(burst.size());
    Chain::Removals removed(window_size);
    REQUIRE(ring->pop(popped) == burst.size());
    REQUIRE(behind_ring.parse(popped, removed).slots.size() == burst.size());

    for (const Slot slot : slots) {
        CAPTURE(slot);
        const rte_mbuf& mbuf = *mbufs.all[slot];
        const Descriptor& expected = as_frames.descriptor(slot);
        CHECK(std::tuple(expected.timestamp, expected.input, expected.size) == std::tuple(1234, 3U, mbuf.pkt_len));
        CHECK(((expected.flags & flag::borrowed) != 0) == (slot % 4 == 1 || slot % 4 == 2));
        for (Table* other : {&straight, &deferred}) {
            CHECK((fields(other->descriptor(slot)) == fields(expected)));
            CHECK(other->descriptor(slot).clock == clock_time);
        }
        const std::uint32_t noted = window.view().length(slot);
        CHECK(noted == (mbuf.nb_segs == 1 && mbuf.pkt_len < 32'768 ? mbuf.pkt_len : 0));
    }
}

}  // namespace
}  // namespace ringway::detail
