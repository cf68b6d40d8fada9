// Scenarios for the ways in which the pipeline's state passes between cores other than through a ring.
#pragma once

#include "dispatch/bells.hpp"
#include "dispatch/ownership.hpp"
#include "output/block_ring.hpp"
#include "scenario.hpp"

#include <ringway/queues/spsc_ring.hpp>

#include <array>

namespace model {

// An RX core feeds a bucket and rings its owner, while two cores take it from each other or borrow it. They follow
// Worker and Balancer. A packet that nobody is woken for shows as a deadlock.
class MovingBucket final : public Scenario {
    static constexpr unsigned cores = 2;
    static constexpr unsigned total = 3;

public:
    void thread(unsigned index) override {
        if (index == cores) feed();
        if (index < cores) work(index);
    }

private:
    void feed() {
        for (unsigned sent = 0; sent < total; ++sent) {
            require(ring_.try_emplace(Ledger::item(0, sent)), "the ring has room for all");
            ringway::detail::full_fence();
            bells_[ownership_.owner()].ring_after_fence();
        }
    }

    void work(unsigned core) {
        ringway::detail::Waiter waiter(ringway::Wait::sleep, bells_[core]);
        for (unsigned grabs = rl::rand(3); ledger_.count() != total;) {
            const bool grabbing = grabs != 0 && rl::rand(2) == 0;
            grabs -= grabbing ? 1 : 0;
            if (grabbing ? grab(core) : serve_own(core)) {
                waiter.reset();
            } else if (ledger_.count() != total) {
                waiter.pause();
            }
        }
        ringway::detail::ring_all(bells_);
    }

    bool serve_own(unsigned core) {
        if (ownership_.owner() != core || !ownership_.try_lock()) return false;
        const std::size_t owner = ownership_.owner();
        const bool worked = owner == core && serve();
        ownership_.unlock();
        if (owner != core) bells_[owner].ring();
        return worked;
    }

    bool grab(unsigned core) {
        if (!ownership_.try_lock()) return true;
        const std::size_t owner = ownership_.owner();
        if (rl::rand(2) == 0) ownership_.move_to(core);
        serve();
        ownership_.unlock();
        bells_[owner].ring();
        return true;
    }

    bool serve() {
        stage_.write();
        return ring_.try_consume([this](Tracked&& item) { ledger_.arrive(0, item.value()); });
    }

    ringway::detail::Ownership ownership_{0};
    ringway::SpscRing<Tracked, 4> ring_;
    std::array<ringway::detail::Doorbell, cores> bells_;
    Witness stage_;
    Ledger ledger_;
};

// Cores that hold numbered batches pass through one step in order, and sleep until their turn.
class BatchesInTurn final : public Scenario {
    static constexpr unsigned cores = 3;
    static constexpr unsigned total = 5;

public:
    void thread(unsigned index) override {
        for (unsigned batch = index; index < cores && batch < total; batch += cores) {
            ringway::detail::Waiter(ringway::Wait::sleep, bells_[index]).until([&] { return turn_.has_come(batch); });
            state_.write();
            require(passed_++ == batch, "batches pass in order");
            turn_.pass(batch);
            ringway::detail::ring_all(bells_);
        }
    }

private:
    ringway::detail::Turn turn_;
    std::array<ringway::detail::Doorbell, cores> bells_;
    Witness state_;
    unsigned passed_ = 0;
};

// Two readers take turns. Each pushes its packet to a bucket's ring, or runs it there and then as
// Worker::run_in_place_of_push() does. The bucket's owner locks it only when it sees something in the ring.
class ReadersRunBucket final : public Scenario {
    static constexpr unsigned readers = 2;
    static constexpr unsigned total = 4;

public:
    void thread(unsigned index) override {
        if (index == readers) own();
        for (unsigned batch = index; index < readers && batch < total; batch += readers) {
            while (!turn_.has_come(batch)) ringway::detail::cpu_yield();
            if (rl::rand(2) == 0 || !run_in_place(batch)) {
                require(ring_.try_emplace(Ledger::item(0, batch)), "the ring has room for all");
                bell_.ring();
            }
            turn_.pass(batch);
            if (batch + 1 == total) bell_.ring();
        }
    }

private:
    bool run_in_place(unsigned batch) {
        if (ring_.size_approx() != 0 || !ownership_.try_lock()) return false;
        stage_.write();
        ledger_.arrive(0, Ledger::item(0, batch));
        ownership_.unlock();
        return true;
    }

    void own() {
        ringway::detail::Waiter waiter(ringway::Wait::sleep, bell_);
        while (!turn_.has_come(total) || ledger_.count() != total) serve() ? waiter.reset() : void(waiter.pause());
    }

    bool serve() {
        if (ring_.size_approx() == 0 || !ownership_.try_lock()) return false;
        const bool worked = ring_.try_consume([this](Tracked&& item) {
            stage_.write();
            ledger_.arrive(0, item.value());
        });
        ownership_.unlock();
        return worked;
    }

    ringway::detail::Turn turn_;
    ringway::detail::Ownership ownership_{readers};
    ringway::SpscRing<Tracked, 4> ring_;
    ringway::detail::Doorbell bell_;
    Witness stage_;
    Ledger ledger_;
};

// One core opens blocks, and shares the encoding of each with another. Two more compress and write, as FileOutput does.
class SharedBlocks final : public Scenario {
    static constexpr unsigned blocks = 2;
    static constexpr unsigned total = 3;

public:
    void thread(unsigned index) override {
        if (index == 0) return fill();
        if (index == 1) return encode_second_halves();
        while (written_ != total) {
            if (!compress() && !write()) ringway::detail::cpu_yield();
        }
    }

private:
    void fill() {
        for (unsigned count = 0; count < total; ++count) {
            std::optional<std::size_t> block;
            while (!(block = ring_.open())) ringway::detail::cpu_yield();
            require(opened_.try_emplace(*block), "there is room for every block");
            encode(*block, 0);
            sizes_[*block].write();
            if (ring_.seal(*block, 2)) complete(*block);
        }
    }

    void encode_second_halves() {
        for (unsigned count = 0; count < total; ++count) {
            std::size_t block = 0;
            while (!opened_.try_pop(block)) ringway::detail::cpu_yield();
            encode(block, 1);
        }
    }

    void encode(std::size_t block, unsigned half) {
        halves_[block][half].write();
        if (ring_.encoded(block)) complete(block);
    }

    void touch(std::size_t block) {
        for (Witness& half : halves_[block]) half.write();
        sizes_[block].write();
    }

    void complete(std::size_t block) {
        touch(block);
        ring_.publish(block, rl::rand(2) == 0);
    }

    bool compress() {
        const std::optional<std::size_t> block = ring_.claim();
        if (!block) return false;
        touch(*block);
        ring_.publish(*block, false);
        return true;
    }

    bool write() {
        if (!lock_.try_lock()) return false;
        file_.write();
        const std::optional<std::size_t> block = ring_.next_to_write();
        if (block) {
            require(*block == written_++ % blocks, "blocks are written in order");
            touch(*block);
            ring_.release();
        }
        lock_.unlock();
        return block.has_value();
    }

    ringway::detail::BlockRing ring_{blocks};
    ringway::detail::WriteLock lock_;
    ringway::SpscRing<std::size_t, 4> opened_;
    std::array<std::array<Witness, 2>, blocks> halves_;
    std::array<Witness, blocks> sizes_;  // known only when a block is sealed
    Witness file_;
    unsigned written_ = 0;
};

}  // namespace model
