// pcapng: sections in either byte order, each with interfaces of its own.
#include <ringway/queues/detail/verbs.hpp>

#include <vector>

#include "input/capture_format.hpp"
#include "packet/capture_layout.hpp"
#include "system/control.hpp"
#include "system/text.hpp"

namespace ringway::detail {
namespace {

struct Corrupt {
    std::string cause;
};

template <class... Args>
[[noreturn, gnu::cold, gnu::noinline]] void corrupt(fmt::format_string<Args...> format, Args... args) {
    throw Corrupt{fmt::format(format, std::move(args)...)};
}

struct DescribedInterface {
    LinkType link_type;
    std::uint32_t snap_length;
    std::int64_t offset_seconds = 0;
    std::uint64_t ticks_per_second = 1'000'000;
    std::int64_t whole_tick = 1000;  // in nanoseconds; 0 if a tick is no whole number of them

    void set_resolution(std::uint8_t code) {
        const bool binary = (code & 0x80U) != 0;
        const unsigned exponent = code & 0x7fU;
        if (exponent > (binary ? 63 : 19)) corrupt("time resolution {} is too fine", code);
        ticks_per_second = 1;
        for (unsigned i = 0; i < exponent; ++i) ticks_per_second *= binary ? 2 : 10;
        const bool whole = nanoseconds_per_second % ticks_per_second == 0;
        whole_tick = whole ? static_cast<std::int64_t>(nanoseconds_per_second / ticks_per_second) : 0;
    }

    [[nodiscard]] std::int64_t timestamp(std::uint64_t ticks) const {
        const __int128_t wide = ticks;
        __int128_t time = whole_tick != 0 ? wide * whole_tick : wide * nanoseconds_per_second / ticks_per_second;
        if (offset_seconds != 0) time += __int128_t{offset_seconds} * nanoseconds_per_second;
        if (time < 0 || time > latest_timestamp) corrupt("its timestamp lies outside the years 1970 to 2255");
        return static_cast<std::int64_t>(time);
    }
};

class PcapngFormat final : public CaptureFormat {
public:
    Progress scan(std::span<std::byte> bytes, std::span<Frame> frames, Chunk* chunk) override {
        Progress progress;
        try {
            while (progress.consumed <= bytes.size() && progress.needed == 0) {
                if (order_ == std::endian::little) {
                    scan_packets<std::endian::little>(bytes, frames, chunk, progress);
                } else {
                    scan_packets<std::endian::big>(bytes, frames, chunk, progress);
                }
                if (!scan_block(bytes.subspan(progress.consumed), frames, chunk, progress)) break;
            }
        } catch (Corrupt& error) {
            progress.fault = std::move(error.cause);
        }
        return progress;
    }

private:
    static constexpr std::size_t most_interfaces = 65'536;
    static constexpr std::size_t longest_block = std::size_t{1} << 27U;
    static constexpr std::size_t block_frame = 12;  // a type, and the length at both ends
    static constexpr std::size_t packet_frame = 32;

    // The run of whole enhanced packet blocks that nearly all of a file is.
    template <std::endian Order>
    void scan_packets(std::span<std::byte> bytes, std::span<Frame> frames, Chunk* chunk, Progress& progress) const {
        std::size_t at = progress.consumed;
        std::size_t count = progress.frames;
        const Finally save([&] {
            progress.consumed = at;
            progress.frames = count;
        });
        for (; count < frames.size() && bytes.size() - at >= packet_frame; ++count) {
            std::byte* const block = bytes.data() + at;
            const auto length = load<std::uint32_t>(block + 4, Order);
            if (load<std::uint32_t>(block, Order) != pcapng::enhanced_packet_block || length < packet_frame ||
                length > std::min(bytes.size() - at, longest_record) || length % 4 != 0 ||
                load<std::uint32_t>(block + length - 4, Order) != length) {
                break;
            }
            read_packet({block, length}, load<std::uint32_t>(block + 8, Order), Order, chunk, frames[count]);
            at += length;
        }
    }

    // Any block. False if it is a packet, and there is no room for one.
    bool scan_block(std::span<std::byte> bytes, std::span<Frame> frames, Chunk* chunk, Progress& progress) {
        if (bytes.size() < block_frame) {
            progress.needed = block_frame;
            return true;
        }
        const std::uint32_t type = u32(bytes, 0);
        if (type == pcapng::section_block) read_byte_order(bytes);
        const std::uint32_t length = u32(bytes, 4);
        const std::size_t shortest = shortest_block(type);
        const std::size_t longest = shortest == block_frame ? longest_block : longest_record;
        if (length < shortest || length > longest || length % 4 != 0) {
            corrupt("a block of type {} cannot have {} bytes", type, grouped(length));
        }
        if (length > longest_record) {  // of no interest, and too long to hold
            progress.consumed += length;
            return true;
        }
        if (length > bytes.size()) {
            progress.needed = length;
            return true;
        }
        const std::span<std::byte> block = bytes.first(length);
        if (u32(block, length - 4) != length) corrupt("the lengths at the two ends of a block differ");

        if (type == pcapng::section_block) {
            if (u16(block, 12) != 1) corrupt("pcapng version {} is unknown", u16(block, 12));
            interfaces_.clear();
        } else if (type == pcapng::interface_block) {
            read_interface(block);
        } else if (shortest != block_frame) {
            if (interfaces_.empty()) corrupt("it comes before any interface has been described");
            if (progress.frames == frames.size()) return false;
            read_any_packet(type, block, chunk, frames[progress.frames]);
            ++progress.frames;
        }
        progress.consumed += length;
        return true;
    }

    static std::size_t shortest_block(std::uint32_t type) noexcept {
        switch (type) {
            case pcapng::section_block: return 28;
            case pcapng::interface_block: return 20;
            case pcapng::simple_packet_block: return 16;
            case pcapng::obsolete_packet_block:
            case pcapng::enhanced_packet_block: return packet_frame;
            default: return block_frame;
        }
    }

    void read_byte_order(Bytes block) {
        const auto magic = load_be<std::uint32_t>(block.data() + 8);
        if (magic != pcapng::byte_order_magic && byte_swap(magic) != pcapng::byte_order_magic) {
            corrupt("a section does not say its byte order");
        }
        order_ = magic == pcapng::byte_order_magic ? std::endian::big : std::endian::little;
    }

    void read_interface(Bytes block) {
        if (interfaces_.size() == most_interfaces)
            corrupt("a section has over {} interfaces", grouped(most_interfaces));
        DescribedInterface added{.link_type = static_cast<LinkType>(u16(block, 8)), .snap_length = u32(block, 12)};
        for (Bytes options = block.subspan(16, block.size() - 20); !options.empty() && u16(options, 0) != 0;) {
            const std::uint16_t code = u16(options, 0);
            const std::size_t size = u16(options, 2);
            if (4 + size > options.size()) corrupt("an interface's option runs past the end of its block");
            if (code == pcapng::resolution_option && size == 1)
                added.set_resolution(std::to_integer<std::uint8_t>(options[4]));
            if (code == pcapng::offset_option && size == 8) {
                added.offset_seconds = static_cast<std::int64_t>(load<std::uint64_t>(options.data() + 4, order_));
            }
            options = options.subspan(4 + pcapng::padded(size));
        }
        interfaces_.push_back(added);
        if (!link_type) link_type = added.link_type;
    }

    void read_any_packet(std::uint32_t type, std::span<std::byte> block, Chunk* chunk, Frame& frame) const {
        if (type != pcapng::simple_packet_block) {
            read_packet(block, type == pcapng::obsolete_packet_block ? u16(block, 8) : u32(block, 8), order_, chunk,
                        frame);
            return;
        }
        const DescribedInterface& from = interface_at(0);
        const std::uint32_t wire_length = u32(block, 8);
        const std::uint32_t size = from.snap_length == 0 ? wire_length : std::min(wire_length, from.snap_length);
        check_size(size, block.size() - 16);
        frame = {block.data() + 12, 0, size, wire_length, from.link_type, order_flag(order_), 0, {.chunk = chunk}};
        frame.flags |= flag::untimed;
    }

    [[gnu::always_inline]] void read_packet(std::span<std::byte> block, std::uint32_t interface_id, std::endian order,
                                            Chunk* chunk, Frame& frame) const {
        const auto word = [&](std::size_t at) { return load<std::uint32_t>(block.data() + at, order); };
        const DescribedInterface& from = interface_at(interface_id);
        check_size(word(20), block.size() - packet_frame);
        const std::int64_t timestamp = from.timestamp((std::uint64_t{word(12)} << 32U) | word(16));
        frame = {block.data() + 28, timestamp,         word(20), word(24),
                 from.link_type,    order_flag(order), 0,        {.chunk = chunk}};
    }

    static void check_size(std::uint32_t size, std::size_t room) {
        if (size > std::min<std::size_t>(room, largest_frame)) [[unlikely]] {
            corrupt("it claims {} bytes, and the limit is {}", size, std::min<std::size_t>(room, largest_frame));
        }
    }

    [[nodiscard]] const DescribedInterface& interface_at(std::uint32_t id) const {
        if (id >= interfaces_.size()) [[unlikely]]
            corrupt("it names interface {}, which has not been described", id);
        return interfaces_[id];
    }

    static std::uint16_t order_flag(std::endian order) noexcept {
        return order == std::endian::big ? flag::big_endian : 0;
    }
    [[nodiscard]] std::uint16_t u16(Bytes bytes, std::size_t at) const noexcept {
        return load<std::uint16_t>(bytes.data() + at, order_);
    }
    [[nodiscard]] std::uint32_t u32(Bytes bytes, std::size_t at) const noexcept {
        return load<std::uint32_t>(bytes.data() + at, order_);
    }

    std::endian order_ = std::endian::little;
    std::vector<DescribedInterface> interfaces_;
};

}  // namespace

std::unique_ptr<CaptureFormat> pcapng_format(std::uint32_t magic, CaptureNotes* /*notes*/) {
    return magic == pcapng::section_block ? std::make_unique<PcapngFormat>() : nullptr;
}

}  // namespace ringway::detail
