// Everything that the rings take from the machine. The model checker replaces this one header and so
// explores the rest exactly as it ships.
#pragma once

#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <ctime>
#include <optional>

namespace ringway::detail {

template <class T>
using Atomic = std::atomic<T>;

inline void cpu_relax() noexcept {
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("yield");
#endif
}

template <class T>
void prefetch_for_write(const T& object) noexcept {
#if defined(__x86_64__)
    // Without -mprfchw the builtin fetches for reading. x86-64 CPUs that lack PREFETCHW ignore it.
    asm volatile("prefetchw (%0)" : : "r"(&object));
#else
    __builtin_prefetch(&object, 1);
#endif
}

// For many cache lines that another core may hold. x86's string copy claims whole lines without fetching what they
// held; memcpy picks it only for some sizes.
inline void overwrite_lines(std::byte* to, const std::byte* from,
                            std::size_t bytes) noexcept {  // NOLINT(readability-non-const-parameter)
#if defined(__x86_64__)
    asm volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(bytes) : : "memory");
#else
    std::memcpy(to, from, bytes);
#endif
}

inline void cpu_yield() noexcept { sched_yield(); }

// Orders earlier stores before later loads.
inline void full_fence() noexcept {
#if defined(__SANITIZE_THREAD__)
    // ThreadSanitizer has no fences. Read-modify-writes of one shared word order at least as much.
    static std::atomic<int> word;
    word.fetch_add(0, std::memory_order_seq_cst);
#else
    std::atomic_thread_fence(std::memory_order_seq_cst);
#endif
}

// Sleeps while `word` holds `expected`, and may return early. Not FUTEX_PRIVATE, so that a ring in
// shared memory can wake another process.
inline void futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected,
                       std::optional<std::chrono::nanoseconds> timeout) noexcept {
    const std::int64_t nanoseconds = timeout ? timeout->count() : 0;
    const timespec limit{.tv_sec = nanoseconds / 1'000'000'000, .tv_nsec = nanoseconds % 1'000'000'000};
    syscall(SYS_futex, &word, FUTEX_WAIT, expected, timeout ? &limit : nullptr, nullptr, 0);
}

// Keeps errno, since a signal handler may be the caller.
inline void futex_wake_all(Atomic<std::uint32_t>& word) noexcept {
    const int saved = errno;
    syscall(SYS_futex, &word, FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0);
    errno = saved;
}

}  // namespace ringway::detail
