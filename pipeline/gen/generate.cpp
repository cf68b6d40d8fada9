#include "gen/generate.hpp"

#include "output/capture_writer.hpp"

namespace ringway::detail {

std::uint64_t generate_capture(const std::string& path, std::uint64_t packets, const Traffic::Settings& settings,
                               const Control& control) {
    constexpr std::size_t block_bytes = std::size_t{1} << 19U;
    std::vector<std::byte> frame(Traffic::largest_frame);
    std::vector<std::byte> block(block_bytes + frame.size() + record_overhead);
    Descriptor packet{
        .timestamp = 1'704'067'200 * nanoseconds_per_second, .link_type = LinkType::ethernet, .data = frame.data()};
    Traffic traffic(settings);

    CaptureWriter writer(path, true, {}, control);
    writer.begin();
    while (writer.packets_written() < packets && !control.stopping()) {
        std::byte* end = block.data();
        std::uint64_t count = 0;
        for (; writer.packets_written() + count < packets && end < &block[block_bytes]; ++count) {
            packet.size = packet.wire_length = static_cast<std::uint32_t>(traffic.next(frame));
            end = encode_record(packet, writer.format(), false, end);
            packet.timestamp += 1000;
        }
        writer.add({block.data(), end}, count, {});
        writer.flush();
    }
    writer.close(LinkType::ethernet);
    return writer.packets_written();
}

}  // namespace ringway::detail
