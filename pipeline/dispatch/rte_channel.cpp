// DPDK's own ring, for comparison: in its fastest mode that the numbers of producers and consumers allow.
#include <ringway/rte_ring_compat/linkage.h>

#include <rte_errno.h>
#include <rte_ring.h>

#include "dispatch/channel.hpp"
#include "system/control.hpp"

namespace ringway::detail {
namespace {

class RteChannel final : public Channel {
public:
    explicit RteChannel(const Shape& shape)
        : memory_(rte_ring_get_memsize_elem(sizeof(Slot), rte_align32pow2(static_cast<unsigned>(shape.size) + 1)),
                  shape.node),
          ring_(memory_.as<rte_ring>().data()) {
        const unsigned flags =
            RING_F_EXACT_SZ | (shape.producers == 1 ? RING_F_SP_ENQ : 0) | (shape.consumers == 1 ? RING_F_SC_DEQ : 0);
        if (const int status = rte_ring_init(ring_, "ringway", static_cast<unsigned>(shape.size), flags); status != 0) {
            fail("cannot make an rte_ring of {}: {}", shape.size, rte_strerror(-status));
        }
    }

    std::size_t push(std::size_t /*producer*/, std::span<const Slot> slots) override {
        return rte_ring_enqueue_burst_elem(ring_, slots.data(), sizeof(Slot), static_cast<unsigned>(slots.size()),
                                           nullptr);
    }
    std::size_t pop(std::span<Slot> slots) override {
        return rte_ring_dequeue_burst_elem(ring_, slots.data(), sizeof(Slot), static_cast<unsigned>(slots.size()),
                                           nullptr);
    }
    [[nodiscard]] std::size_t fill() const override { return rte_ring_count(ring_); }
    [[nodiscard]] std::size_t capacity() const override { return rte_ring_get_capacity(ring_); }

private:
    Region memory_;
    rte_ring* ring_;
};

}  // namespace

std::unique_ptr<Channel> make_rte_channel(const Channel::Shape& shape) { return std::make_unique<RteChannel>(shape); }

}  // namespace ringway::detail
