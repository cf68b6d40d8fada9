// Everything that the rings take from the compiler and the processor. The model checker replaces this header and
// futex.hpp, and so explores the rest exactly as it ships.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstring>
#include <thread>

// GCC defines a macro for each sanitizer, and clang a feature.
#if defined(__has_feature)
#define RINGWAY_HAS_FEATURE(name) __has_feature(name)
#else
#define RINGWAY_HAS_FEATURE(name) 0
#endif
#if defined(__SANITIZE_THREAD__) || RINGWAY_HAS_FEATURE(thread_sanitizer)
#define RINGWAY_CHECKS_RACES 1
#else
#define RINGWAY_CHECKS_RACES 0
#endif
#if defined(__SANITIZE_ADDRESS__) || RINGWAY_HAS_FEATURE(address_sanitizer) || RINGWAY_HAS_FEATURE(memory_sanitizer)
#define RINGWAY_CHECKS_MEMORY 1
#else
#define RINGWAY_CHECKS_MEMORY 0
#endif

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

inline void cpu_relax_for(std::size_t pauses) noexcept {
    for (; pauses != 0; --pauses) cpu_relax();
}

template <class T>
void prefetch_for_read(const T& object) noexcept {
    __builtin_prefetch(&object);
    asm volatile("");  // or GCC finds that a function which only prefetches does nothing, and drops its calls
}

template <class T>
void prefetch_for_write(const T& object) noexcept {
#if defined(__x86_64__)
    // Without -mprfchw the builtin fetches for reading. x86-64 CPUs that lack PREFETCHW ignore it.
    asm volatile("prefetchw (%0)" : : "r"(&object));
#else
    __builtin_prefetch(&object, 1);
    asm volatile("");
#endif
}

// For many cache lines that another core may hold. x86's string copy claims whole lines without fetching what they
// held; memcpy picks it only for some sizes. A sanitizer cannot see into it.
inline void overwrite_lines(std::byte* to, const std::byte* from,
                            std::size_t bytes) noexcept {  // NOLINT(readability-non-const-parameter)
#if defined(__x86_64__) && !RINGWAY_CHECKS_MEMORY && !RINGWAY_CHECKS_RACES
    asm volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(bytes) : : "memory");
#else
    std::memcpy(to, from, bytes);
#endif
}

inline void cpu_yield() noexcept { std::this_thread::yield(); }

using ThreadId = std::thread::id;
inline ThreadId this_thread_id() noexcept { return std::this_thread::get_id(); }

// Orders earlier stores before later loads.
inline void full_fence() noexcept {
#if RINGWAY_CHECKS_RACES
    // ThreadSanitizer has no fences. Read-modify-writes of one shared word order at least as much.
    static std::atomic<int> word;
    word.fetch_add(0, std::memory_order_seq_cst);
#else
    std::atomic_thread_fence(std::memory_order_seq_cst);
#endif
}

}  // namespace ringway::detail

#undef RINGWAY_HAS_FEATURE
#undef RINGWAY_CHECKS_RACES
#undef RINGWAY_CHECKS_MEMORY
