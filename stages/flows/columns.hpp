// The further columns that `fields=` asks for.
#pragma once

#include <fmt/core.h>
#include <ringway/options.hpp>

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ringway::flows {

enum class Column : std::uint8_t {
    vlan,
    inner_vlan,
    tunnel_id,
    input,
    icmp_type,
    icmp_code,
    ip_bytes,
    reverse_ip_bytes,
    community_id,
    app,
    host,
};

inline constexpr std::array<std::string_view, 11> column_names{
    "vlan",     "inner_vlan",       "tunnel_id",    "input", "icmp_type", "icmp_code",
    "ip_bytes", "reverse_ip_bytes", "community_id", "app",   "host"};

constexpr std::string_view name_of(Column column) noexcept { return column_names[static_cast<std::size_t>(column)]; }

// In the order in which they were given.
class Columns {
public:
    explicit Columns(Options& options) {
        std::string known;
        for (const std::string_view name : column_names) known.append(known.empty() ? "" : ", ").append(name);
        const auto list = options.text("fields", "further columns, with commas between: " + known);
        for (std::size_t at = 0; list && at <= list->size();) {
            const std::string name = list->substr(at, list->find(',', at) - at);
            at += name.size() + 1;
            const auto* const found = std::ranges::find(column_names, name);
            if (found == column_names.end())
                options.refuse(fmt::format("there is no field named '{}'; there are {}", name, known));
            const auto column = static_cast<Column>(found - column_names.begin());
            if (any_of({column})) options.refuse(fmt::format("fields= has {} twice", name));
            columns_.push_back(column);
        }
    }

    [[nodiscard]] bool any_of(std::initializer_list<Column> some) const noexcept {
        return std::ranges::find_first_of(columns_, some) != columns_.end();
    }

    [[nodiscard]] const std::vector<Column>& all() const noexcept { return columns_; }

private:
    std::vector<Column> columns_;
};

}  // namespace ringway::flows
