// filter: keeps the packets that a tcpdump expression selects.
#include <ringway/detail/expressions.hpp>
#include <ringway/stage.hpp>

namespace ringway {
namespace {

class Filter final : public Stage {
public:
    explicit Filter(Options& options)
        : expression_(options.words("EXPRESSION", "as for tcpdump")),
          matched_(options.counter("matched", "packets that were kept")),
          wrapped_(options.counter("removed_wrapped", "tagged or tunnelled packets that were removed; see `match`")) {
        options.allow(Balancing::stateless);
    }

    void on_link_type(LinkType link_type) override { expression_.compile(link_type); }

    void process(Burst& burst) override {
        for (Burst left = burst; !left.empty();) {
            const std::size_t count = packets_.gather(left);
            const detail::PacketSet selected = expression_.select(packets_);
            matched_.add(std::popcount(selected));
            wrapped_.add(std::popcount(packets_.wrapped() & ~selected));
            detail::for_each_in(packets_.batch().all() & ~selected, [left](std::size_t i) { left[i].filter_out(); });
            left = left.subspan(count);
        }
    }

private:
    detail::FilterExpression expression_;
    detail::OuterPackets packets_;
    Counter& matched_;
    Counter& wrapped_;
};

RINGWAY_STAGE(Filter, "filter", "Keep the packets that a tcpdump expression selects");

}  // namespace
}  // namespace ringway
