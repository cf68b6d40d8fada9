#include "lcore/balancer.hpp"

namespace ringway::detail {

using namespace std::chrono_literals;

// Each look at a ring takes cache lines from the two busy cores at its ends.
constexpr std::chrono::nanoseconds look_interval = 50us;
constexpr std::chrono::duration<double, std::nano> least_backlog = 20us;

// Taking a core's only backlog would just swap who is idle.
bool Balancer::is_worth_taking(const Bucket& bucket) const {
    const std::size_t owner = bucket.ownership.owner();
    if (owner == worker_->core()) return false;
    if (restless_) return true;
    const auto has_backlog = [owner](const Bucket* one) {
        return one->ownership.owner() == owner &&
               static_cast<double>(one->ring->fill()) * one->cost.nanoseconds() >= least_backlog.count();
    };
    return run_->backlogged[owner].is_set() && has_backlog(&bucket) &&
           std::ranges::any_of(buckets_, [&](const Bucket* other) { return other != &bucket && has_backlog(other); });
}

// Begins at the bucket that it had last, whose state may still be in this core's cache.
Bucket* Balancer::lock_candidate(Clock::time_point now) {
    if (now < next_look_) return nullptr;
    for (std::size_t left = buckets_.size(); left != 0; --left, cursor_ = (cursor_ + 1) % buckets_.size()) {
        Bucket& bucket = *buckets_[cursor_];
        if (is_worth_taking(bucket) && bucket.ownership.try_lock()) return &bucket;
    }
    next_look_ = now + look_interval;
    return nullptr;
}

bool Balancer::steal(Clock::time_point now) {
    Bucket* const bucket = lock_candidate(now);
    if (bucket == nullptr) return false;
    const std::size_t loser = bucket->ownership.owner();
    bucket->ownership.move_to(worker_->core());
    worker_->adopt(*bucket);
    worker_->serve(*bucket, worker_->burst());
    bucket->ownership.unlock();
    run_->bells[loser].ring();  // it may be waiting to finish this bucket
    moves_.add();
    next_look_ = now + look_interval;
    return true;
}

bool Balancer::borrow(Clock::time_point now, std::optional<std::chrono::nanoseconds> limit) {
    Bucket* const bucket = lock_candidate(now);
    if (bucket == nullptr) return false;
    auto most = static_cast<double>(worker_->burst());
    if (limit) {
        const double cost = bucket->cost.latest();
        most = cost == 0 ? 0 : std::min(most, static_cast<double>(limit->count()) / cost);
    }
    const bool worked = most >= 1 && worker_->serve(*bucket, static_cast<std::size_t>(most));
    const std::size_t owner = bucket->ownership.owner();
    bucket->ownership.unlock();
    run_->bells[owner].ring();
    if (worked && std::exchange(borrowed_, bucket) != bucket) moves_.add();
    if (!worked) next_look_ = now + look_interval;
    if (!worked || restless_) cursor_ = (cursor_ + 1) % buckets_.size();
    return worked;
}

}  // namespace ringway::detail
