#include "load/adapters.hpp"
#include "rings/register_queue.hpp"

#include <ringway/queues/blocking_queue.hpp>
#include <ringway/queues/fan_in_ring.hpp>
#include <ringway/queues/rings.hpp>

namespace ringway::bench {
namespace {

template <class T>
using OurSpsc = WithCapacity<SpscRing<T>>;
template <class T>
using OurFanIn = WithLanes<FanInRing<T>>;
template <class T>
using OurSpmc = WithCapacity<SpmcRing<T>>;
template <class T>
using OurMpmc = WithCapacity<MpmcRing<T>>;
template <class T>
using OurBlocking = WithCapacity<BlockingQueue<T>>;

}  // namespace

void register_ours(Registry& registry) {
    register_queue<OurSpsc, spsc>(registry, "SpscRing", Family::ours);
    register_queue<OurFanIn, mpsc>(registry, "FanInRing", Family::ours);
    register_queue<OurSpmc, spmc>(registry, "SpmcRing", Family::ours);
    register_queue<OurMpmc, mpmc>(registry, "MpmcRing", Family::ours);
    register_queue<OurBlocking, mpmc>(registry, "BlockingQueue", Family::ours);
    registry.notes.emplace_back(
        "Ringway: capacities are set at run time, like the peers'. FanInRing divides the capacity among its lanes. "
        "BlockingQueue stands for a mutex, and is used through its try_ calls.");
}

}  // namespace ringway::bench
