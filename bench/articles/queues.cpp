#include "articles/queues.hpp"

#include "load/adapters.hpp"
#include "load/pairs.hpp"
#include "load/transfer.hpp"

#include <ringway/queues/blocking_queue.hpp>
#include <ringway/queues/classic/array_queues.hpp>
#include <ringway/queues/classic/fifo.hpp>
#include <ringway/queues/classic/locked_queue.hpp>
#include <ringway/queues/rings.hpp>

#include <algorithm>
#include <atomic>

namespace ringway::bench {
namespace {

using classic::CommitWait;
using classic::Order;
using classic::Size;
using Word = Item<8>;

// A blocking queue as the article ran it: threads sleep on its condition variables.
template <class Q>
class Sleeping {
public:
    using value_type = Word;

    explicit Sleeping(const Load& load) : queue_(load.capacity) {}

    Sleeping& producer(std::size_t /*index*/) { return *this; }
    Sleeping& consumer() { return *this; }
    bool try_push(const Word& item) { return queue_.push(item); }
    bool try_pop(Word& item) { return queue_.pop(item); }
    void wake_all() { queue_.close(); }

private:
    Q queue_;
};

// Each thread counts on its own and adds to the total as it ends: a shared counter would add contention of its own.
template <int Event>
class EventCount {
public:
    static void add() noexcept {
        thread_local EventCount mine;
        ++mine.count_;
    }

    // Once the threads are joined.
    static double take() { return static_cast<double>(total_.exchange(0)); }

    ~EventCount() { total_ += count_; }

private:
    static inline std::atomic<std::uint64_t> total_{0};
    std::uint64_t count_ = 0;
};

struct CountingProbe {
    using Retries = EventCount<0>;
    using Waits = EventCount<1>;
    using Yields = EventCount<2>;

    static void cas_retry() noexcept { Retries::add(); }
    static void commit_wait() noexcept { Waits::add(); }
    static void yielded() noexcept { Yields::add(); }
};

template <CommitWait Wait, class Probe = classic::NoProbe>
using TwoCas = WithCapacity<classic::MultiProducerQueue<Word, Size::approximate, Probe>, Wait>;

template <CommitWait Wait>
Sample count_events(const Load& load) {
    Sample sample = transfer<TwoCas<Wait, CountingProbe>, Pace::singly>(load);
    const double thousands = std::max(1.0, sample.metrics.at(metric::items)) / 1000;
    sample.metrics[metric::cas_retries] = CountingProbe::Retries::take() / thousands;
    sample.metrics[metric::commit_waits] = CountingProbe::Waits::take() / thousands;
    sample.metrics[metric::commit_yields] = CountingProbe::Yields::take() / thousands;
    return sample;
}

template <class Q>
constexpr ArticleQueue busy_only(const char* name) {
    return {name, transfer<Q, Pace::singly>};
}

template <class Q>
constexpr ArticleQueue at_any_pace(const char* name) {
    return {name, transfer<Q, Pace::singly>, transfer<Q, Pace::occasional>};
}

template <CommitWait Wait>
constexpr ArticleQueue two_cas(const char* name) {
    ArticleQueue queue = at_any_pace<TwoCas<Wait>>(name);
    queue.run_counting = count_events<Wait>;
    queue.run_pairs = pairs<TwoCas<Wait>, Pace::singly>;
    return queue;
}

}  // namespace

namespace article {

const ArticleQueue yielding = two_cas<CommitWait::yield>("two CAS, yield");
const ArticleQueue spinning = two_cas<CommitWait::spin>("two CAS, spin");
const ArticleQueue exact_size =
    busy_only<WithCapacity<classic::MultiProducerQueue<Word, Size::exact>>>("two CAS, exact size");
const ArticleQueue single_producer = busy_only<WithCapacity<classic::SingleProducerQueue<Word>>>("single producer");
const ArticleQueue locked = at_any_pace<Sleeping<classic::LockedQueue<Word>>>("LockedQueue");
const ArticleQueue blocking = at_any_pace<Sleeping<BlockingQueue<Word>>>("BlockingQueue");
const ArticleQueue fifo_sequential = busy_only<WithCapacity<classic::Fifo<Word, Order::sequential>>>("Fifo, seq_cst");
const ArticleQueue fifo_acquire_release =
    busy_only<WithCapacity<classic::Fifo<Word, Order::acquire_release>>>("Fifo, acq/rel");
const ArticleQueue spsc_ring = busy_only<WithCapacity<SpscRing<Word>>>("SpscRing");
const ArticleQueue mpmc_ring = at_any_pace<WithCapacity<MpmcRing<Word>>>("MpmcRing");

}  // namespace article
}  // namespace ringway::bench
