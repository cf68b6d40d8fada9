// match: keeps the packets whose innermost packet a tcpdump expression selects, and leaves them as they are.
#include <ringway/detail/expressions.hpp>
#include <ringway/stage.hpp>

#include <optional>

namespace ringway {
namespace {

class Match final : public Stage {
public:
    explicit Match(Options& options)
        : text_(options.words("EXPRESSION", "as for tcpdump, but tested inside any tags and tunnels")),
          matched_(options.counter("matched", "packets that were kept")) {
        options.allow(Balancing::stateless);
    }

    void on_link_type(LinkType /*link_type*/) override {
        if (!expression_) expression_.emplace(text_);
    }

    void process(Burst& burst) override {
        constexpr std::size_t most = detail::FilterBatch::most_packets;
        for (std::size_t done = 0; done < burst.size(); done += most) {
            const Burst some = burst.subspan(done, std::min(most, burst.size() - done));
            packets_.gather(some, expression_->needs());
            const detail::PacketSet selected = expression_->select(packets_);
            matched_.add(std::popcount(selected));
            detail::for_each_in(packets_.all() & ~selected, [some](std::size_t i) { some[i].filter_out(); });
        }
    }

private:
    std::string text_;
    Counter& matched_;
    std::optional<detail::MatchExpression> expression_;
    detail::InnerPackets packets_;
};

RINGWAY_STAGE(Match, "match", "Keep the packets whose innermost IP packet a tcpdump expression selects");

}  // namespace
}  // namespace ringway
