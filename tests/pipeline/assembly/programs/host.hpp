// What a program that embeds a Pipeline has of its own: a pool, numbered packets, and a loop that feeds them.
#pragma once

#include <rte_mbuf.h>
#include <ringway/pipeline.hpp>

#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

#define CHECK(condition) ((condition) ? void() : host::failed(__FILE__, __LINE__, #condition))

namespace host {

using Mbufs = std::vector<rte_mbuf*>;
using Numbers = std::vector<std::uint32_t>;

constexpr std::size_t frame_size = 64;
constexpr std::size_t number_at = 42;
constexpr std::uint16_t flows = 101;

inline rte_mempool* pool = nullptr;

[[noreturn]] inline void failed(const char* file, int line, const char* condition) {
    std::fprintf(stderr, "%s:%d: %s\n", file, line, condition);
    std::_Exit(1);
}

// UDP, with its number as the payload.
inline rte_mbuf* make_packet(std::uint32_t number) {
    rte_mbuf* const mbuf = rte_pktmbuf_alloc(pool);
    CHECK(mbuf != nullptr);
    auto* const frame = reinterpret_cast<std::byte*>(rte_pktmbuf_append(mbuf, frame_size));
    std::memset(frame, 0, frame_size);
    ringway::store_be<std::uint16_t>(frame + 12, ringway::ether_type::ipv4);
    ringway::store_be<std::uint32_t>(frame + 14, 0x45000000 + frame_size - 14);
    frame[23] = std::byte{ringway::ip_protocol::udp};
    ringway::store_be<std::uint64_t>(frame + 26, 0xc0000201'c0000202);
    ringway::store_be(frame + 34, static_cast<std::uint16_t>(10'000 + (number % flows)));
    ringway::store_be<std::uint32_t>(frame + 36, (9U << 16U) + frame_size - 34);
    ringway::store_be(frame + number_at, number);
    return mbuf;
}

inline std::uint32_t number_of(const ringway::Packet& packet) {
    return ringway::load_be<std::uint32_t>(packet.payload().data());
}

inline std::vector<std::byte> bytes_of(const rte_mbuf* mbuf) {
    std::vector<std::byte> bytes;
    for (const rte_mbuf* part = mbuf; part != nullptr; part = part->next) {
        const auto* const data = rte_pktmbuf_mtod(part, const std::byte*);
        bytes.insert(bytes.end(), data, data + part->data_len);
    }
    CHECK(bytes.size() == mbuf->pkt_len);
    return bytes;
}

// Notes the packets' numbers, and frees them.
inline void consume(std::span<rte_mbuf*> mbufs, Numbers& numbers) {
    for (rte_mbuf* mbuf : mbufs) {
        numbers.push_back(ringway::load_be<std::uint32_t>(&bytes_of(mbuf)[number_at]));
        rte_pktmbuf_free(mbuf);
    }
}

inline void collect_all(ringway::Pipeline& pipeline, Numbers& numbers) {
    std::array<rte_mbuf*, 50> mbufs{};
    while (const std::size_t count = pipeline.collect(mbufs)) consume(std::span(mbufs).first(count), numbers);
}

// Feeds packets 0 to count - 1 in bursts, until the pipeline ends, and calls `between` after each try.
void feed_numbers(ringway::Pipeline& pipeline, std::uint32_t count, auto between) {
    Mbufs waiting;
    for (std::uint32_t next = 0; (next < count || !waiting.empty()) && !pipeline.wait_for_end();) {
        while (next < count && waiting.size() < 37) waiting.push_back(make_packet(next++));
        const std::size_t taken = pipeline.feed(waiting);
        waiting.erase(waiting.begin(), waiting.begin() + static_cast<std::ptrdiff_t>(taken));
        between();
        if (taken == 0) std::this_thread::yield();
    }
    for (rte_mbuf* mbuf : waiting) rte_pktmbuf_free(mbuf);
}

// The numbers that come out of a started pipeline, which it finishes.
inline Numbers pass_through(ringway::Pipeline& pipeline, std::uint32_t count) {
    Numbers numbers;
    feed_numbers(pipeline, count, [&] { collect_all(pipeline, numbers); });
    pipeline.finish();
    collect_all(pipeline, numbers);
    return numbers;
}

inline Numbers multiples(std::uint32_t step, std::size_t below) {
    Numbers numbers;
    for (std::uint32_t number = 0; number < below; number += step) numbers.push_back(number);
    return numbers;
}

inline ringway::StageSpec keep_multiples(std::uint32_t step) {
    return {"multiples", [step](ringway::Burst& burst) {
                for (ringway::Packet& packet : burst) {
                    if (number_of(packet) % step != 0) packet.filter_out();
                }
            }};
}

template <class Error = ringway::ConfigError>
bool throws(std::string_view words, auto action) {
    try {
        action();
    } catch (const Error& error) {
        if (std::string_view(error.what()).find(words) != std::string_view::npos) return true;
        std::fprintf(stderr, "threw: %s\n", error.what());
    }
    return false;
}

}  // namespace host
