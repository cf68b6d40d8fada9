// Threads for tests. Catch2's assertions are for the main thread alone.
#pragma once

#include "items.hpp"

#include <atomic>
#include <chrono>
#include <thread>
#include <utility>

namespace suite {

// Joins when it goes. One type of callable keeps std::thread to one instantiation.
class Thread {
public:
    explicit Thread(Hook body) : thread_(std::move(body)) {}
    Thread(Thread&&) = default;
    ~Thread() { join(); }

    void join() {
        if (thread_.joinable()) thread_.join();
    }
    std::thread::native_handle_type handle() { return thread_.native_handle(); }

private:
    std::thread thread_;
};

// A yield would hand a whole time slice to any busy process on the machine.
inline void nap() { std::this_thread::sleep_for(std::chrono::microseconds(20)); }

inline void await(const std::atomic<bool>& flag) {
    while (!flag) nap();
}

// Long enough for another thread to reach a call that waits, as a rule. No test fails if it has not.
inline void let_others_block() { std::this_thread::sleep_for(std::chrono::milliseconds(10)); }

// Runs `call` on a thread, and holds that thread inside the hook that `call` is given until thaw().
class Frozen {
public:
    explicit Frozen(const std::function<void(const Hook&)>& call)
        : thread_([this, call] {
              call([this] {
                  frozen_ = true;
                  await(thawed_);
              });
          }) {
        await(frozen_);
    }
    ~Frozen() { thaw(); }

    void thaw() {
        thawed_ = true;
        thread_.join();
    }

private:
    std::atomic<bool> frozen_ = false;
    std::atomic<bool> thawed_ = false;
    Thread thread_;
};

}  // namespace suite
