// Hands a core something new, such as a reloaded configuration, which it takes between two bursts.
#pragma once

#include <atomic>
#include <memory>

namespace ringway::detail {

template <class T>
class Mailbox {
public:
    Mailbox() = default;
    Mailbox(const Mailbox&) = delete;
    Mailbox& operator=(const Mailbox&) = delete;
    ~Mailbox() { take(); }

    // Replaces what has not been taken.
    void post(std::unique_ptr<T> item) noexcept { swap(item.release()); }
    // Null if there is nothing, which costs one load.
    std::unique_ptr<T> take() noexcept {
        return item_.load(std::memory_order_relaxed) != nullptr ? swap(nullptr) : nullptr;
    }

private:
    // Release for what goes in, and acquire for what comes out.
    std::unique_ptr<T> swap(T* item) noexcept {
        return std::unique_ptr<T>(item_.exchange(item, std::memory_order_acq_rel));
    }

    std::atomic<T*> item_{nullptr};
};

}  // namespace ringway::detail
