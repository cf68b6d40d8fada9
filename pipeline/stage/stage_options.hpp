// The Options that one instance of a stage is built from.
#pragma once

#include <ringway/options.hpp>

#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "stage/stage_call.hpp"

namespace ringway::detail {

class StageOptions final : public Options {
public:
    struct Setting {
        std::size_t instance = 0;
        std::size_t instances = 1;
        std::size_t workers = 1;
        bool lossless = true;
        std::uint64_t sampling = 1;
        const std::vector<std::string>* input_names = nullptr;
        // For listing what a stage asks for: a required option that is missing is then no error.
        bool describing = false;
        std::function<LineOutput&(std::string_view path, std::string_view header)> output;
        std::function<RotatingOutput&(std::string_view path, std::string_view header, std::chrono::nanoseconds period)>
            rotating_output = {};
        LineOutput* log = nullptr;
    };

    // An option that the stage asked for.
    struct Asked {
        std::string name;  // empty for words()
        std::string form;  // "bytes=N"
        std::string help;
        std::string fallback;
    };

    struct alignas(64) NamedCounter {
        Counter counter;
        std::string name;
        std::string help;
    };

    StageOptions(const StageCall& call, Setting setting) : call_(&call), setting_(std::move(setting)) {}

    std::uint64_t number(std::string_view name, const Number& rule) override;
    std::chrono::nanoseconds duration(std::string_view name, const Duration& rule) override;
    std::uint64_t size(std::string_view name, const Number& rule) override;
    std::optional<std::string> text(std::string_view name, std::string_view help) override;
    std::string_view choice(std::string_view name, std::initializer_list<std::string_view> choices,
                            std::string_view help) override;
    std::string words(std::string_view name, std::string_view help) override;
    [[noreturn]] void refuse(std::string_view reason) override;
    Counter& counter(std::string_view name, std::string_view help) override;
    LineOutput& output(std::string_view path, std::string_view header) override;
    RotatingOutput& rotating_output(std::string_view path, std::string_view header,
                                    std::chrono::nanoseconds period) override;
    LineOutput& log() override { return *setting_.log; }
    void require(Affinity affinity) override { affinity_ = affinity; }
    void allow(Balancing balancing) override { balancing_ = balancing; }
    void declare_sampling(std::uint64_t one_in) override { one_in_ = one_in; }
    [[nodiscard]] std::uint64_t sampling() const override { return setting_.sampling; }
    [[nodiscard]] std::string_view input_name(std::size_t input) const override;
    void ignore_bytes() override { reads_bytes_ = false; }
    [[nodiscard]] std::size_t instance() const override { return setting_.instance; }
    [[nodiscard]] std::size_t instances() const override { return setting_.instances; }
    [[nodiscard]] std::size_t workers() const override { return setting_.workers; }
    [[nodiscard]] bool lossless() const override { return setting_.lossless; }

    // Refuses what was given but not asked for.
    void check_all_used() const;
    // Once the stage is built: the files have then been checked, and other threads read the counters.
    void seal() noexcept { sealed_ = true; }

    [[nodiscard]] const std::vector<Asked>& asked() const noexcept { return asked_; }
    [[nodiscard]] const std::deque<NamedCounter>& counters() const noexcept { return counters_; }
    [[nodiscard]] Affinity affinity() const noexcept { return affinity_; }
    [[nodiscard]] Balancing balancing() const noexcept { return balancing_; }
    // Of the packets that leave this stage.
    [[nodiscard]] std::uint64_t sampling_after() const noexcept { return setting_.sampling * one_in_; }
    [[nodiscard]] bool reads_bytes() const noexcept { return reads_bytes_; }

private:
    std::any& shared_slot() override { return call_->shared; }
    const std::string* ask(std::string_view name, std::string_view form, std::string_view help, std::string fallback);
    [[nodiscard]] std::string subject(std::string_view name) const;

    const StageCall* call_;
    Setting setting_;
    std::vector<Asked> asked_;
    std::deque<NamedCounter> counters_;
    Affinity affinity_ = Affinity::none;
    Balancing balancing_ = Balancing::pinned;
    std::uint64_t one_in_ = 1;
    bool reads_bytes_ = true;
    bool sealed_ = false;
};

}  // namespace ringway::detail
