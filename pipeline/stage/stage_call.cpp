#include "stage/stage_call.hpp"

#include "system/control.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

// Where the key of `key=value` ends. A filter's `ip[0]=69` and `len==60` are no such pairs.
std::size_t key_length(std::string_view word) {
    const std::size_t end = word.find_first_not_of("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-");
    const bool is_pair = end != std::string_view::npos && word[end] == '=' && word.substr(end, 2) != "==";
    return is_pair && (word[0] < '0' || word[0] > '9') ? end : 0;
}

}  // namespace

StageCall parse_stage(const StageSpec& spec, const std::string& place) {
    const std::vector<Word> words = split_words(place, spec.text);
    if (words.empty()) refuse("{} is empty; `ringway stages` lists what it could be", place);

    StageCall call{.name = words[0].text, .function = spec.function, .affinity = spec.affinity};
    call.label = fmt::format("{} ({})", place, call.name);
    for (const Word& word : std::span(words).subspan(1)) {
        const std::size_t length = key_length(word.as_typed);
        if (length == 0) {
            call.words += (call.words.empty() ? "" : " ") + word.text;
        } else if (!call.values.emplace(word.text.substr(0, length), word.text.substr(length + 1)).second) {
            refuse("{}: {} is given twice", call.label, word.text.substr(0, length));
        }
    }
    if (const auto cores = call.values.extract("cores")) {
        call.cores = parse_cpu_list(call.label + ": cores=", cores.mapped());
    }
    return call;
}

}  // namespace ringway::detail
