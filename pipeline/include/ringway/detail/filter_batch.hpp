// Up to 64 packets as filters see them: a column for each field that some filter has loaded. Filters that are given
// the same batch share those loads.
#pragma once

#include <ringway/bytes.hpp>

#include <array>
#include <bit>
#include <cstdint>
#include <vector>

namespace ringway::detail {

using PacketSet = std::uint64_t;  // bit i stands for packet i

template <class Visit>
void for_each_in(PacketSet set, Visit visit) {
    for (; set != 0; set &= set - 1) visit(static_cast<std::size_t>(std::countr_zero(set)));
}

class FilterBatch {
public:
    static constexpr std::size_t most_packets = 64;

    struct Subject {
        Bytes bytes;
        std::uint32_t wire_length;
    };

    // What a load in BPF reads.
    struct Field {
        static constexpr std::uint16_t absolute = 0xffff;

        std::uint32_t offset = 0;
        std::uint16_t ip_header = absolute;  // or else where the IPv4 header lies whose length is added
        std::uint16_t size = 0;              // 0 for the packet's length on the wire

        [[nodiscard]] std::uint64_t key() const noexcept { return std::bit_cast<std::uint64_t>(*this); }
    };

    enum class Relation : std::uint8_t { equal, greater, at_least };

    // Of a field, under a mask.
    struct Test {
        Relation relation = Relation::equal;
        std::uint32_t mask = ~0U;
        std::uint32_t value = 0;
    };

    // The order in which the subjects hold their numbers.
    explicit FilterBatch(std::endian order = std::endian::big) noexcept : order_(order) {}

    // Fill in at least one of these, and then call reset().
    std::array<Subject, most_packets> subjects{};
    void reset(std::size_t count) noexcept;
    // The same, where the caller knows how many bytes they all have at least.
    void reset(std::size_t count, std::size_t shortest) noexcept;

    [[nodiscard]] std::size_t size() const noexcept { return count_; }
    [[nodiscard]] PacketSet all() const noexcept { return ~PacketSet{0} >> (most_packets - count_); }

    // It stays the same from batch to batch.
    std::size_t column_of(Field field);
    // Returns those of `packets` that are long enough to have it. An `ip_header` must have been loaded before.
    PacketSet load(std::size_t index, PacketSet packets) noexcept {
        Column& column = columns_[index];
        if (const PacketSet missing = packets & ~column.loaded; missing != 0) fill(column, missing);
        return packets & ~column.too_short;
    }
    // Means something only for the packets that load() has returned.
    [[nodiscard]] PacketSet test(std::size_t index, const Test& test) const noexcept;

private:
    struct Column {
        Field field;
        PacketSet loaded = 0;
        PacketSet too_short = 0;
        // A vector holds twice as many of the first, which is for fields of one or two bytes.
        std::array<std::uint16_t, most_packets> narrow{};
        std::array<std::uint32_t, most_packets> wide{};
    };

    void fill(Column& column, PacketSet packets) const noexcept;
    template <class Word, bool Indexed, std::endian Order>
    void fill(Column& column, PacketSet packets) const noexcept;

    std::endian order_;
    std::size_t count_ = 0;
    std::size_t shortest_ = 0;
    std::vector<Column> columns_;  // grows only when a filter is first run
};

}  // namespace ringway::detail
