#include "stage/stage_options.hpp"

#include <fmt/core.h>

#include "system/control.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

struct NoRows final : RotatingOutput {
    void write(Moment /*moment*/, std::string_view /*lines*/) noexcept override {}
    bool try_write(Moment /*moment*/, std::string_view /*lines*/) noexcept override { return false; }
    void advance(std::chrono::nanoseconds /*clock*/) noexcept override {}
};

}  // namespace

const std::string* StageOptions::ask(std::string_view name, std::string_view form, std::string_view help,
                                     std::string fallback) {
    asked_.push_back({std::string(name), fmt::format("{}={}", name, form), std::string(help), std::move(fallback)});
    const auto found = call_->values.find(std::string(name));
    if (found == call_->values.end()) return nullptr;
    if (found->second.empty()) refuse(fmt::format("{}= has no value", name));
    return &found->second;
}

std::string StageOptions::subject(std::string_view name) const { return fmt::format("{}: {}=", call_->label, name); }

std::uint64_t StageOptions::number(std::string_view name, const Number& rule) {
    const std::string* value = ask(name, "N", rule.help, rule.fallback ? std::to_string(*rule.fallback) : "");
    if (value != nullptr) return parse_number(subject(name), *value, rule.min, rule.max);
    if (!rule.fallback && !setting_.describing) refuse(fmt::format("{}=N is needed", name));
    return rule.fallback.value_or(rule.min);
}

std::uint64_t StageOptions::size(std::string_view name, const Number& rule) {
    const std::string* value = ask(name, "SIZE", rule.help, rule.fallback ? std::to_string(*rule.fallback) : "");
    if (value == nullptr) {
        if (!rule.fallback && !setting_.describing) refuse(fmt::format("{}=SIZE is needed", name));
        return rule.fallback.value_or(rule.min);
    }
    const std::uint64_t bytes = parse_size(subject(name), *value);
    if (bytes < rule.min || bytes > rule.max)
        refuse(fmt::format("{}={} is not within {} to {} bytes", name, *value, grouped(rule.min), grouped(rule.max)));
    return bytes;
}

std::string_view StageOptions::input_name(std::size_t input) const {
    const std::vector<std::string>* names = setting_.input_names;
    return names != nullptr && input < names->size() ? (*names)[input] : std::string_view();
}

std::chrono::nanoseconds StageOptions::duration(std::string_view name, const Duration& rule) {
    const std::string* value = ask(name, "TIME", rule.help, duration_text(rule.fallback));
    return value != nullptr ? parse_duration(subject(name), *value) : rule.fallback;
}

std::optional<std::string> StageOptions::text(std::string_view name, std::string_view help) {
    const std::string* value = ask(name, "TEXT", help, "");
    return value != nullptr ? std::optional(*value) : std::nullopt;
}

std::string_view StageOptions::choice(std::string_view name, std::initializer_list<std::string_view> choices,
                                      std::string_view help) {
    if (choices.size() == 0) refuse(fmt::format("{}= has nothing to choose from", name));
    const std::string* value = ask(name, joined(choices, "|"), help, std::string(*choices.begin()));
    return choices.begin()[value != nullptr ? parse_choice(subject(name), *value, choices) : 0];
}

std::string StageOptions::words(std::string_view name, std::string_view help) {
    asked_.push_back({.form = std::string(name), .help = std::string(help)});
    if (call_->words.empty() && !setting_.describing) refuse(fmt::format("{} is needed", name));
    return call_->words;
}

void StageOptions::refuse(std::string_view reason) { detail::refuse("{}: {}", call_->label, reason); }

Counter& StageOptions::counter(std::string_view name, std::string_view help) {
    if (sealed_) refuse("only its constructor can ask for a counter");
    NamedCounter& named = counters_.emplace_back();
    named.name = name;
    named.help = help;
    return named.counter;
}

LineOutput& StageOptions::output(std::string_view path, std::string_view header) {
    if (sealed_) refuse("only its constructor can ask for an output");
    return setting_.output(path, header);
}

RotatingOutput& StageOptions::rotating_output(std::string_view path, std::string_view header,
                                              std::chrono::nanoseconds period) {
    if (sealed_) refuse("only its constructor can ask for an output");
    static NoRows no_rows;
    if (setting_.describing) return no_rows;
    if (path == "-") refuse("stdout cannot rotate; name a file");
    if (period.count() <= 0) refuse("the time between files must be more than 0");
    if (!setting_.rotating_output) refuse("files cannot rotate here");
    return setting_.rotating_output(path, header, period);
}

void StageOptions::check_all_used() const {
    std::vector<std::string> names;
    for (const Asked& option : asked_) {
        if (!option.name.empty()) names.push_back(option.name);
    }
    const bool takes_words = names.size() < asked_.size();
    names.emplace_back("cores");
    for (const auto& [key, value] : call_->values) {
        if (std::ranges::find(names, key) == names.end()) {
            detail::refuse("{}: there is no option named {}; {}", call_->label, key, suggest(key, names));
        }
    }
    if (!takes_words && !call_->words.empty()) {
        detail::refuse("{}: {} is not key=value; quote a value that has spaces", call_->label, call_->words);
    }
}

}  // namespace ringway::detail
