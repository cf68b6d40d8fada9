#pragma once

#include "rings/register_queue.hpp"

#include <ck_pr.h>
#include <ck_string.h>

// ck_ring.h 0.7 returns `false` for a null pointer, which only C allows.
#pragma GCC diagnostic push
#ifdef __clang__
#pragma GCC diagnostic ignored "-Wkeyword-macro"
#endif
#pragma push_macro("false")
#undef false
#define false 0
#include <ck_ring.h>
#pragma pop_macro("false")
#pragma GCC diagnostic pop

#include <algorithm>
#include <bit>
#include <vector>

namespace ringway::bench {

// Calls what CK_RING_PROTOTYPE's typed functions call; that macro is not valid C++.
template <Ends Many>
struct CkMode {
    template <class T>
    class Ring : public OwnEnds<Ring<T>, T> {
    public:
        explicit Ring(const Load& load) : slots_(std::bit_ceil(std::max<std::size_t>(load.capacity, 2))) {
            ck_ring_init(&ring_, static_cast<unsigned>(slots_.size()));
        }

        bool try_push(const T& item) {
            if constexpr (Many.producers) {
                return _ck_ring_enqueue_mp(&ring_, slots_.data(), &item, sizeof(T), nullptr);
            } else {
                return _ck_ring_enqueue_sp(&ring_, slots_.data(), &item, sizeof(T), nullptr);
            }
        }

        bool try_pop(T& item) {
            if constexpr (Many.consumers) {
                return _ck_ring_dequeue_mc(&ring_, slots_.data(), &item, sizeof(T));
            } else {
                return _ck_ring_dequeue_sc(&ring_, slots_.data(), &item, sizeof(T));
            }
        }

    private:
        std::vector<T> slots_;
        alignas(detail::false_sharing_range) ck_ring ring_{};
    };
};

inline void register_concurrency_kit(Registry& registry) {
    register_queue<CkMode<spsc>::Ring, spsc>(registry, "ck_ring SPSC", Family::peer);
    register_queue<CkMode<mpsc>::Ring, mpsc>(registry, "ck_ring MPSC", Family::peer);
    register_queue<CkMode<spmc>::Ring, spmc>(registry, "ck_ring SPMC", Family::peer);
    register_queue<CkMode<mpmc>::Ring, mpmc>(registry, "ck_ring MPMC", Family::peer);
    registry.notes.emplace_back(
        "ck_ring is Concurrency Kit's, with items stored in place. Its size is a power of two, less one slot.");
}

}  // namespace ringway::bench
