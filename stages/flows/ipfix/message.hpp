// An IPFIX message while it is filled (RFC 7011, 3).
#pragma once

#include <ringway/bytes.hpp>

#include <algorithm>
#include <array>
#include <concepts>
#include <cstdint>

namespace ringway::flows::ipfix {

// Fields in network byte order. The caller knows that they fit.
template <std::size_t Capacity>
class Octets {
public:
    template <std::unsigned_integral... Values>
    void put(Values... values) noexcept {
        ((store_be(&bytes_[size_], values), size_ += sizeof values), ...);
    }

    void put(Bytes bytes) noexcept {
        std::ranges::copy(bytes, bytes_.begin() + size_);
        size_ += bytes.size();
    }

    template <std::unsigned_integral... Values>
    void put_at(std::size_t at, Values... values) noexcept {
        ((store_be(&bytes_[at], values), at += sizeof values), ...);
    }

    void resize(std::size_t size) noexcept { size_ = size; }
    [[nodiscard]] std::size_t size() const noexcept { return size_; }
    [[nodiscard]] std::size_t room() const noexcept { return Capacity - size_; }
    [[nodiscard]] Bytes bytes() const noexcept { return {bytes_.data(), size_}; }

private:
    std::array<std::byte, Capacity> bytes_;
    std::size_t size_ = 0;
};

// A data record or a template record.
using Record = Octets<640>;

inline constexpr std::uint16_t template_set = 2;
inline constexpr std::uint16_t options_template_set = 3;
inline constexpr std::uint16_t first_data_set = 256;

class Message {
public:
    Message() noexcept { clear(); }

    // False if it does not fit.
    bool add(std::uint16_t set_id, const Record& record) noexcept {
        if (record.size() + set_header > octets_.room()) return false;
        if (set_id != set_id_) {
            set_start_ = octets_.size();
            octets_.put(set_id_ = set_id, std::uint16_t{0});
        }
        octets_.put(record.bytes());
        octets_.put_at(set_start_ + 2, static_cast<std::uint16_t>(octets_.size() - set_start_));
        data_records_ += set_id >= first_data_set ? 1 : 0;
        return true;
    }

    // `sequence` is how many data records the domain has sent before.
    Bytes finish(std::uint32_t export_time, std::uint32_t sequence, std::uint32_t domain) noexcept {
        octets_.put_at(0, version, static_cast<std::uint16_t>(octets_.size()), export_time, sequence, domain);
        return octets_.bytes();
    }

    void clear() noexcept {
        octets_.resize(header);
        set_id_ = 0;
        data_records_ = 0;
    }

    [[nodiscard]] bool empty() const noexcept { return set_id_ == 0; }
    [[nodiscard]] std::uint32_t data_records() const noexcept { return data_records_; }

private:
    static constexpr std::uint16_t version = 10;
    static constexpr std::size_t header = 16;
    static constexpr std::size_t set_header = 4;

    Octets<1400> octets_;  // small enough for a path through a tunnel
    std::size_t set_start_ = 0;
    std::uint16_t set_id_ = 0;
    std::uint32_t data_records_ = 0;
};

}  // namespace ringway::flows::ipfix
