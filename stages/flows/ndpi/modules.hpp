// nDPI's detection modules. One takes about 6 MB and serves one thread at a time, so a stage's instances share
// as many as there are threads in them at once.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <deque>
#include <memory>

#include "flows/ndpi/library.hpp"

namespace ringway::flows::ndpi {

// It carries nothing over from one call to the next. nDPI's caches would name a flow by earlier flows that happened
// to meet the same module, and a replay's rows would then differ from run to run.
class Module {
public:
    Module();
    Module(const Module&) = delete;
    Module& operator=(const Module&) = delete;
    ~Module();

    // For the next call.
    ndpi_detection_module_struct* get() noexcept;

private:
    static constexpr std::array cache_fields{
        &ndpi_detection_module_struct::ookla_cache,    &ndpi_detection_module_struct::bittorrent_cache,
        &ndpi_detection_module_struct::zoom_cache,     &ndpi_detection_module_struct::stun_cache,
        &ndpi_detection_module_struct::tls_cert_cache, &ndpi_detection_module_struct::mining_cache,
        &ndpi_detection_module_struct::msteams_cache};

    const Library& library_ = Library::get();
    ndpi_detection_module_struct* module_ = nullptr;
    // nDPI would make each cache when it first needs it, and finds these in their place, of one entry each.
    std::array<ndpi_lru_cache, cache_fields.size()> caches_{};
    std::array<ndpi_lru_cache_entry, cache_fields.size()> entries_{};
};

class ModulePool {
public:
    struct alignas(128) Slot {
        std::atomic<bool> taken{false};
        std::unique_ptr<Module> module;
    };

    // Before any packet. With a slot for each instance, take() always finds one.
    void reserve(std::size_t slots, std::size_t modules);

    // Makes the slot's module if it has none yet.
    Slot& take();
    // Pairs with the acquire in take().
    static void give_back(Slot& slot) noexcept { slot.taken.store(false, std::memory_order_release); }

private:
    std::deque<Slot> slots_;
};

}  // namespace ringway::flows::ndpi
