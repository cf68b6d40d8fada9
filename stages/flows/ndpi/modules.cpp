#include "flows/ndpi/modules.hpp"

#include <algorithm>
#include <mutex>
#include <stdexcept>
#include <utility>

namespace ringway::flows::ndpi {

Module::Module() {
    // Setting up touches nDPI's and libgcrypt's globals.
    static std::mutex setting_up;
    const std::scoped_lock lock(setting_up);
    module_ = library_.init_detection_module(ndpi_no_prefs);
    if (module_ == nullptr) throw std::runtime_error("nDPI cannot start");
    // That field follows the caches, so they are where we take them to be.
    if (library_.get_proto_defaults(module_) != &module_->proto_defaults[0]) {
        library_.exit_detection_module(module_);
        throw std::runtime_error("the installed nDPI does not fit this build's headers; build against its own");
    }
    NDPI_PROTOCOL_BITMASK all;
    std::ranges::fill(all.fds_bits, ~ndpi_ndpi_mask{0});
    library_.set_protocol_detection_bitmask(module_, &all);
    library_.finalize_initialization(module_);
    for (std::size_t i = 0; i < caches_.size(); ++i) {
        caches_[i] = {.num_entries = 1, .entries = &entries_[i]};
        module_->*cache_fields[i] = &caches_[i];
    }
}

Module::~Module() {
    for (const auto field : cache_fields) module_->*field = nullptr;
    library_.exit_detection_module(module_);
}

ndpi_detection_module_struct* Module::get() noexcept {
    entries_ = {};
    if (module_->tinc_cache != nullptr) library_.cache_free(std::exchange(module_->tinc_cache, nullptr));
    return module_;
}

void ModulePool::reserve(std::size_t slots, std::size_t modules) {
    while (slots_.size() < slots) {
        Slot& slot = slots_.emplace_back();
        if (slots_.size() <= modules) slot.module = std::make_unique<Module>();
    }
}

ModulePool::Slot& ModulePool::take() {
    // A thread goes back to the module that is in its core's cache, and else takes the first that is free.
    thread_local std::size_t last = 0;
    const auto try_take = [this](std::size_t index) {
        std::atomic<bool>& taken = slots_[index].taken;
        // Pairs with the release in give_back().
        return !taken.load(std::memory_order_relaxed) && !taken.exchange(true, std::memory_order_acquire);
    };
    if (last >= slots_.size() || !try_take(last)) {
        for (last = 0; !try_take(last);) last = (last + 1) % slots_.size();
    }
    Slot& slot = slots_[last];
    if (!slot.module) slot.module = std::make_unique<Module>();
    return slot;
}

}  // namespace ringway::flows::ndpi
