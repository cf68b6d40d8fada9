// Names each flow's application and host, by deep packet inspection.
#pragma once

#include <ringway/options.hpp>
#include <ringway/packet.hpp>

#include <cstddef>
#include <memory>

#include "flows/flow.hpp"
#include "flows/index.hpp"

namespace ringway::flows {

namespace ndpi {
class ModulePool;
}

// Flows go by the numbers of their records.
class Inspector {
public:
    struct Settings {
        std::size_t capacity;  // the highest number
        std::size_t memory;    // for this instance's flows that are not named yet
        Counter* cut_short;
        std::shared_ptr<ndpi::ModulePool>* modules;  // all instances'; the first makes it
    };

    // Refuses the options if nDPI cannot be had.
    static std::unique_ptr<Inspector> make(Options& options, const Settings& settings);

    Inspector() = default;
    Inspector(const Inspector&) = delete;
    Inspector& operator=(const Inspector&) = delete;
    virtual ~Inspector() = default;

    virtual void start() = 0;
    virtual void begin(Number number) = 0;
    virtual void inspect(Number number, const Packet& packet) = 0;
    // The best so far. The inspection goes on.
    virtual const Names& names(Number number) = 0;
    virtual void end(Number number) noexcept = 0;
    // Before the stage returns to its caller: gives back what instances share.
    virtual void pause() noexcept = 0;
};

}  // namespace ringway::flows
