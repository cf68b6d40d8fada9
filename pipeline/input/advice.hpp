// What the user should know about the captures that were read.
#pragma once

#include <map>
#include <mutex>
#include <span>
#include <string>

#include "packet/frame.hpp"
#include "system/control.hpp"

namespace ringway::detail {

// Notes the first two files that were read in turn and overlap in time. Any thread may call.
class Overlaps {
public:
    void add(const std::string& name, std::int64_t earliest, std::int64_t latest, Control& control);

private:
    struct Span {
        std::int64_t latest;
        std::string name;
    };

    std::mutex mutex_;
    std::multimap<std::int64_t, Span> spans_;  // by their start; they do not overlap
    bool noted_ = false;
};

// Notes each link type that the parser cannot read.
class LinkTypeWatch {
public:
    explicit LinkTypeWatch(Control& control) : control_(&control) {}

    void see(std::span<const Frame> frames) noexcept {
        for (const Frame& frame : frames) {
            if (frame.link_type != last_) [[unlikely]]
                change_to(frame.link_type);
        }
    }

private:
    void change_to(LinkType link_type) noexcept;

    Control* control_;
    LinkType last_ = LinkType::ethernet;
    std::vector<LinkType> noted_;
};

}  // namespace ringway::detail
