#include <ringway/detail/filter_batch.hpp>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include <algorithm>
#include <functional>

namespace ringway::detail {
namespace {

// In two steps that vectorise: a byte for each packet, and then a bit for each byte.
template <class Word, class Relation>
PacketSet where(const std::array<Word, FilterBatch::most_packets>& values, Word mask, Relation relation,
                Word limit) noexcept {
    std::array<std::uint8_t, FilterBatch::most_packets> holds;
    std::ranges::transform(values, holds.begin(), [=](Word value) -> std::uint8_t {
        return relation(static_cast<Word>(value & mask), limit) ? 0xff : 0;
    });
    PacketSet set = 0;
#ifdef __SSE2__
    for (std::size_t i = 0; i < holds.size(); i += 16)
        set |= static_cast<PacketSet>(_mm_movemask_epi8(_mm_loadu_si128(reinterpret_cast<__m128i*>(&holds[i])))) << i;
#else
    for (std::size_t i = 0; i < holds.size(); ++i) set |= PacketSet{holds[i] & 1U} << i;
#endif
    return set;
}

template <class Word>
PacketSet where(const std::array<Word, FilterBatch::most_packets>& values, const FilterBatch::Test& test) noexcept {
    const auto mask = static_cast<Word>(test.mask);
    const auto limit = static_cast<Word>(test.value);
    if (limit != test.value) return 0;
    switch (test.relation) {
        case FilterBatch::Relation::equal: return where(values, mask, std::equal_to(), limit);
        case FilterBatch::Relation::greater: return where(values, mask, std::greater(), limit);
        case FilterBatch::Relation::at_least: break;
    }
    return where(values, mask, std::greater_equal(), limit);
}

}  // namespace

void FilterBatch::reset(std::size_t count) noexcept {
    count_ = count;
    for (Column& column : columns_) column.loaded = column.too_short = 0;
}

inline FilterBatch::Column& FilterBatch::column_of(Field field) {
    const std::uint64_t key = field.key();
    for (std::size_t i = 0; i < keys_.size(); ++i) {
        if (keys_[i] == key) return columns_[i];
    }
    columns_.emplace_back();
    keys_.push_back(key);
    return columns_.back();
}

template <class Word, bool Indexed>
void FilterBatch::fill(Column& column, Field field, PacketSet packets) const noexcept {
    for_each_in(packets, [&](std::size_t i) {
        const Bytes bytes = subjects[i].bytes;
        std::size_t at = field.offset;
        if constexpr (Indexed) at += std::size_t{load_be<std::uint8_t>(&bytes[field.ip_header]) & 15U} * 4;
        if (at + sizeof(Word) > bytes.size()) [[unlikely]] {
            column.too_short |= PacketSet{1} << i;
        } else if constexpr (sizeof(Word) == 4) {
            column.wide[i] = load_be<Word>(&bytes[at]);
        } else {
            column.narrow[i] = load_be<Word>(&bytes[at]);
        }
    });
}

PacketSet FilterBatch::load(Field field, PacketSet packets) {
    Column& column = column_of(field);
    if (const PacketSet missing = packets & ~column.loaded; missing != 0) {
        column.loaded |= missing;
        const auto fill_with = [&]<class Word>(Word) {
            field.ip_header != Field::absolute ? fill<Word, true>(column, field, missing) : fill<Word, false>(column, field, missing);
        };
        switch (field.size) {
            case 1: fill_with(std::uint8_t{}); break;
            case 2: fill_with(std::uint16_t{}); break;
            case 4: fill_with(std::uint32_t{}); break;
            default: for_each_in(missing, [&](std::size_t i) { column.wide[i] = subjects[i].wire_length; });
        }
    }
    return packets & ~column.too_short;
}

PacketSet FilterBatch::test(Field field, const Test& test) {
    const Column& column = column_of(field);
    return field.size == 1 || field.size == 2 ? where(column.narrow, test) : where(column.wide, test);
}

}  // namespace ringway::detail
