#include "assembly/input_set.hpp"

#include <filesystem>

namespace ringway::detail {

InputSet::InputSet(const Plan& plan, Control& control)
    : plan_(&plan), control_(&control), captures_(plan.read, notes_, control), list_{plan.receive, plan.receive} {
    for (const CaptureFile& file : captures_.files()) {
        list_.names.push_back(file.path);
        list_.arguments.push_back(file.argument);
    }
}

std::vector<std::string> InputSet::file_paths() const {
    return plan_->receive.empty() ? list_.names : std::vector<std::string>{};
}

void InputSet::open_captures(std::size_t rx_cores) {
    if (plan_->read.paths.empty()) return;
    replays_ = captures_.open(rx_cores, preview_, plan_->duration ? deadline_after(*plan_->duration) : std::nullopt);
    Rate rate = plan_->rate;
    if (rate.kind == Rate::Kind::top) return;
    if (rate.kind != Rate::Kind::recorded) rate.value /= static_cast<double>(replays_.size());
    for (std::unique_ptr<Input>& replay : replays_) replay = std::make_unique<Paced>(std::move(replay), rate);
}

bool InputSet::is_steady() const noexcept {
    return !plan_->read.paths.empty() && plan_->rate.kind == Rate::Kind::top && !plan_->drops_when_full() &&
           std::ranges::none_of(captures_.files(), is_stream, &CaptureFile::path);
}

std::uintmax_t InputSet::file_bytes() const {
    std::uintmax_t bytes = 0;
    for (const CaptureFile& file : captures_.files()) {
        std::error_code error;
        if (const std::uintmax_t size = std::filesystem::file_size(file.path, error); !error) bytes += size;
    }
    return bytes;
}

bool InputSet::is_worth_sharing() const {
    if (!is_steady() || !preview_.only_plain_files || !captures_.read_in_turn() || plan_->parser.reassemble)
        return false;
    // Each block is one core's work, so there must be many.
    const std::uintmax_t blocks = file_bytes() / captures_.files().size() / SharedReplay::block_bytes;
    return plan_->force_moves || blocks >= (plan_->read.loops == 1 ? 32 : 4);
}

bool InputSet::is_brief() const {
    constexpr std::uintmax_t most_bytes = std::uintmax_t{1} << 20U;
    return is_steady() && preview_.only_plain_files && plan_->read.loops == 1 && file_bytes() <= most_bytes;
}

std::vector<std::vector<Input*>> InputSet::assign(const Layout& layout, PortSet& ports, std::span<Doorbell> bells) {
    std::vector<Input*> all;
    if (plan_->embedded) all.push_back(&feed_);
    if (layout.shares_replay()) {
        replays_.clear();
        shared_.emplace(Playlist(captures_.files(), plan_->read.loops, *control_),
                        plan_->count.value_or(std::numeric_limits<std::uint64_t>::max()),
                        bells.first(layout.receivers()), notes_, *control_);
        while (all.size() < layout.receivers()) all.push_back(&shared_->reader(all.size()));
    }
    for (const std::unique_ptr<Input>& replay : replays_) all.push_back(replay.get());
    for (Port* port : ports.receivers()) {
        preview_.link_types.push_back(port->link_type());
        preview_.only_microseconds = false;
        std::ranges::copy(port->inputs(), std::back_inserter(all));
    }
    if (plan_->parser.reassemble) {
        for (Input*& input : all) input = reassemblies_.emplace_back(reassembling(*input, plan_->parser)).get();
    }
    std::vector<std::vector<Input*>> inputs(layout.receivers());
    for (std::size_t i = 0; i < all.size(); ++i) inputs[i % inputs.size()].push_back(all[i]);
    return inputs;
}

LinkType InputSet::first_link_type() const noexcept {
    return preview_.link_types.empty() ? preview_.empty_link_type.value_or(LinkType::ethernet) : preview_.link_types[0];
}

std::uint64_t InputSet::packets_out() const {
    std::uint64_t count = shared_ ? shared_->packets_out() : 0;
    for (const std::unique_ptr<Reassembly>& reassembly : reassemblies_) count += reassembly->packets_out();
    if (!reassemblies_.empty()) return count;
    for (const std::unique_ptr<Input>& replay : replays_) count += replay->packets_out();
    return count;
}

void InputSet::add_counts(Summary::Counts& parser) const {
    for (const std::unique_ptr<Reassembly>& reassembly : reassemblies_) reassembly->add_counts(parser);
}

}  // namespace ringway::detail
