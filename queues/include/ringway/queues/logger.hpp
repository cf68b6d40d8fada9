// A log manager: real-time threads hand lines to a ring, and a writer thread prints them in order.
#pragma once

#include <ringway/queues/rings.hpp>
#include <ringway/queues/wait.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <functional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <type_traits>
#include <utility>

namespace ringway {

class Logger {
public:
    // Gets whole lines, many at a time, on the writer thread. It may block, but must not throw.
    using Sink = std::function<void(std::string_view)>;

    // A longer line is cut, and ends in "...".
    static constexpr std::size_t longest_line = 4000;

    // `bytes` is how much text may wait for the writer; short lines take 128 bytes each.
    explicit Logger(Sink sink, std::size_t bytes = std::size_t{1} << 18U)
        : ring_(std::max(bytes / sizeof(Piece), Line::most_pieces)),
          sink_(checked(std::move(sink))),
          writer_([this] { run(); }) {}

    Logger(const Logger&) = delete;
    Logger& operator=(const Logger&) = delete;

    // Writes what is left. No thread may still be logging.
    ~Logger() {
        const Piece last{};
        push_waiting({&last, 1});
        writer_.join();
    }

    // Joins strings, characters and numbers into one line. Never blocks, locks or allocates: a line that
    // does not fit is dropped, and the writer says how many were.
    template <class... Parts>
    bool log(const Parts&... parts) noexcept {
        const bool pushed = ring_.push_bulk(Line(parts...).pieces());
        if (!pushed) dropped_.fetch_add(1, std::memory_order_relaxed);
        not_empty_.ring();
        return pushed;
    }

    // As log(), but waits for room and so drops nothing.
    template <class... Parts>
    void log_waiting(const Parts&... parts) noexcept {
        push_waiting(Line(parts...).pieces());
    }

    [[nodiscard]] std::uint64_t dropped() const noexcept { return dropped_.load(std::memory_order_relaxed); }

private:
    struct Piece {
        std::uint8_t size;  // 0 tells the writer to stop
        std::array<char, 127> text;
    };

    // One bulk push keeps a line's pieces together.
    class Line {
    public:
        static constexpr std::size_t most_pieces = (longest_line / sizeof(Piece::text)) + 1;

        template <class... Parts>
        explicit Line(const Parts&... parts) noexcept {
            (add(parts), ...);
            if (cut_) append("...");
            append("\n");
        }

        [[nodiscard]] std::span<const Piece> pieces() const noexcept { return {pieces_.data(), count_}; }

    private:
        template <class Part>
        void add(const Part& part) noexcept {
            if constexpr (std::same_as<Part, char>) {
                add(std::string_view(&part, 1));
            } else if constexpr (std::same_as<Part, bool>) {
                add(part ? "true" : "false");
            } else if constexpr (std::is_arithmetic_v<Part>) {
                std::array<char, 48> digits{};
                char* const first = digits.data();
                add(std::string_view(first, std::to_chars(first, first + digits.size(), part).ptr));
            } else if constexpr (std::is_pointer_v<Part>) {
                add(std::string_view(part != nullptr ? part : "(null)"));
            } else {
                const std::string_view text = part;
                const std::string_view kept = text.substr(0, longest_line - size_);
                cut_ = cut_ || kept.size() < text.size();
                append(kept);
            }
        }

        void append(std::string_view text) noexcept {
            size_ += text.size();
            while (!text.empty()) {
                if (count_ == 0 || pieces_[count_ - 1].size == sizeof(Piece::text)) pieces_[count_++].size = 0;
                Piece& piece = pieces_[count_ - 1];
                const std::size_t copied = text.copy(&piece.text[piece.size], piece.text.size() - piece.size);
                piece.size = static_cast<std::uint8_t>(piece.size + copied);
                text.remove_prefix(copied);
            }
        }

        std::array<Piece, most_pieces> pieces_;
        std::size_t count_ = 0;
        std::size_t size_ = 0;
        bool cut_ = false;
    };

    static Sink checked(Sink sink) {
        if (!sink) throw std::invalid_argument("ringway: a Logger's sink is empty; give it a function to call");
        return sink;
    }

    void push_waiting(std::span<const Piece> pieces) noexcept {
        detail::Waiter(Wait::adaptive, not_full_).until([&] { return ring_.push_bulk(pieces); });
        not_empty_.ring();
    }

    void run() {
        // Spinning would take the CPU from the threads that log.
        detail::Waiter waiter(Wait::adaptive, not_empty_, {.spins = 0, .yields = 16});
        while (!stopped_) waiter.until([this] { return write_waiting_lines(); });
    }

    bool write_waiting_lines() {
        constexpr std::size_t batch_bytes = std::size_t{1} << 16U;
        std::array<Piece, 32> pieces;
        bool wrote = false;
        while (const std::size_t count = ring_.pop_burst(pieces)) {
            not_full_.ring();
            for (const Piece& piece : std::span(pieces).first(count)) text_.append(piece.text.data(), piece.size);
            stopped_ = pieces[count - 1].size == 0;
            if (text_.size() >= batch_bytes) flush();
            wrote = true;
        }
        flush();
        return wrote;
    }

    void flush() {
        const std::size_t whole = text_.rfind('\n') + 1;
        if (whole != 0) sink_(std::string_view(text_).substr(0, whole));
        text_.erase(0, whole);
        if (const std::uint64_t total = dropped(); total != reported_) {
            sink_(std::string("[").append(std::to_string(total - reported_)).append(" lines dropped]\n"));
            reported_ = total;
        }
    }

    MpmcRing<Piece> ring_;
    detail::Doorbell not_empty_;
    detail::Doorbell not_full_;
    std::atomic<std::uint64_t> dropped_{0};

    // The writer's alone.
    alignas(detail::false_sharing_range) Sink sink_;
    std::string text_;
    std::uint64_t reported_ = 0;
    bool stopped_ = false;
    std::thread writer_;
};

}  // namespace ringway
