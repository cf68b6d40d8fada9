#include "load/adapters.hpp"
#include "rings/enter.hpp"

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

void enter_ours(Field& field) {
    enter<OurSpsc>(field, "SpscRing", Family::ours, spsc);
    enter<OurFanIn>(field, "FanInRing", Family::ours, mpsc);
    enter<OurSpmc>(field, "SpmcRing", Family::ours, spmc);
    enter<OurMpmc>(field, "MpmcRing", Family::ours, mpmc);
    enter<OurBlocking>(field, "BlockingQueue", Family::ours, mpmc);
    field.notes.emplace_back(
        "Ringway: capacities are set at run time, like the peers'. FanInRing divides the capacity among its lanes. "
        "BlockingQueue stands for a mutex, and is used through its try_ calls.");
}

}  // namespace ringway::bench
