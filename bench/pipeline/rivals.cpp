// The usual ways to do the pipeline's job with DPDK alone. Each deals by the same flow hash, but assumes plain
// IPv4, keeps no timestamps and counts nothing. In each the worker sends, and so frees.
#include "load/transfer.hpp"
#include "pipeline/layout.hpp"
#include "pipeline/null_port.hpp"

#include <ringway/bytes.hpp>
#include <ringway/flow.hpp>

#include <rte_distributor.h>
#include <rte_ring.h>

#include <map>

namespace ringway::bench {
namespace {

using Mbufs = std::span<rte_mbuf*>;
using MbufBuffer = BurstBuffer<rte_mbuf*>;

std::byte* bytes_of(rte_mbuf* mbuf) noexcept { return rte_pktmbuf_mtod(mbuf, std::byte*); }

std::uint32_t hash_of(rte_mbuf* mbuf) noexcept {
    const std::byte* const frame = bytes_of(mbuf);
    const FlowKey flow{.src = {0, load_be<std::uint32_t>(frame + 26)},
                       .dst = {0, load_be<std::uint32_t>(frame + 30)},
                       .src_port = load_be<std::uint16_t>(frame + 34),
                       .dst_port = load_be<std::uint16_t>(frame + 36),
                       .protocol = load_be<std::uint8_t>(frame + 23),
                       .ip_version = 4};
    return static_cast<std::uint32_t>(flow_hash(flow) >> 32U);
}

// What the stages `burn` and `mac` do.
class Task {
public:
    explicit Task(const Layout& layout) : work_(layout.work), rounds_(layout.cycles / 3) {}

    void operator()(Mbufs mbufs) noexcept {
        for (rte_mbuf* mbuf : mbufs) __builtin_prefetch(mbuf);
        for (rte_mbuf* mbuf : mbufs) __builtin_prefetch(bytes_of(mbuf));
        if (work_ == Work::swap_addresses) {
            for (rte_mbuf* mbuf : mbufs) {
                auto* const header = rte_pktmbuf_mtod(mbuf, rte_ether_hdr*);
                std::swap(header->src_addr, header->dst_addr);
            }
            return;
        }
        std::uint64_t state = state_;
        for (rte_mbuf* mbuf : mbufs) {
            state += load_be<std::uint64_t>(bytes_of(mbuf));
            for (std::uint64_t i = 0; i < rounds_; ++i) asm volatile("" : "=r"(state) : "0"(state * state));
        }
        asm volatile("" : : "r"(state));
        state_ = state;
    }

private:
    Work work_;
    std::uint64_t rounds_;
    std::uint64_t state_ = 0;
};

// Threads that have an lcore, and with it a mempool cache.
class Lcores {
public:
    // `work` returns the packets that it sent after the warm-up.
    void add(int cpu, const std::function<std::uint64_t(const Signal&)>& work) {
        jobs_.push_back({cpu, [this, work](const Signal& signal) {
                             rte_thread_register();
                             sent_ += work(signal);
                             rte_thread_unregister();
                         }});
    }

    Sample run(const Layout& layout) {
        const double seconds = run_threads(jobs_, layout.run_time).timed_seconds;
        const double rate = static_cast<double>(sent_) / seconds;
        return {.metrics = {{metric::mpps, rate / 1e6}}, .stalled = rate < stalled_below};
    }

private:
    std::vector<Job> jobs_;
    std::atomic<std::uint64_t> sent_{0};
};

using RteRing = std::unique_ptr<rte_ring, void (*)(rte_ring*)>;

std::size_t dequeue(const RteRing& ring, Mbufs mbufs) noexcept {
    return rte_ring_sc_dequeue_burst_elem(ring.get(), mbufs.data(), sizeof(rte_mbuf*),
                                          static_cast<unsigned>(mbufs.size()), nullptr);
}

void deal_to_rings(const Layout& layout, const NullPort& port, std::span<const RteRing> rings, const Signal& signal) {
    MbufBuffer received{};
    std::vector<std::vector<rte_mbuf*>> batches(rings.size());
    const Mbufs burst = std::span(received).first(std::min(*layout.burst * rings.size(), received.size()));
    while (signal.now() != Phase::over) {
        for (rte_mbuf* mbuf : burst.first(port.receive(burst))) {
            batches[(hash_of(mbuf) * batches.size()) >> 32U].push_back(mbuf);
        }
        for (std::size_t i = 0; i < rings.size(); ++i) {
            for (Mbufs left = batches[i]; !left.empty();) {
                left = left.subspan(rte_ring_sp_enqueue_burst_elem(rings[i].get(), left.data(), sizeof(rte_mbuf*),
                                                                   static_cast<unsigned>(left.size()), nullptr));
                if (left.empty()) break;
                if (signal.now() == Phase::over) port.send(rings.size(), std::exchange(left, {}));
                wait_once(layout.shares_cpu());
            }
            batches[i].clear();
        }
    }
}

// DPDK cannot free one.
rte_distributor* distributor_for(std::size_t workers) {
    static std::map<std::size_t, rte_distributor*> made;
    rte_distributor*& distributor = made[workers];
    if (distributor == nullptr) {
        distributor = rte_distributor_create(std::to_string(workers).c_str(), SOCKET_ID_ANY,
                                             static_cast<unsigned>(workers), RTE_DIST_ALG_BURST);
    }
    if (distributor == nullptr) throw std::runtime_error("rte_distributor_create failed");
    return distributor;
}

}  // namespace

Sample run_on_one_core(const Layout& layout) {
    const NullPort port(layout, 1);
    Lcores lcores;
    lcores.add(layout.rx_cpu(0), [&](const Signal& signal) {
        MbufBuffer buffer{};
        Task task(layout);
        std::uint64_t sent = 0;
        return repeat(signal, sent, [&] {
            const Mbufs mbufs(buffer.data(), port.receive(std::span(buffer).first(*layout.burst)));
            task(mbufs);
            port.send(0, mbufs);
            sent += mbufs.size();
        });
    });
    Sample sample = lcores.run(layout);
    port.check_accounts();
    return sample;
}

Sample run_textbook(const Layout& layout) {
    const NullPort port(layout, layout.workers + 1);
    std::vector<RteRing> rings;
    Lcores lcores;
    for (std::size_t i = 0; i < layout.workers; ++i) {
        rings.emplace_back(
            rte_ring_create(std::to_string(i).c_str(), 2048, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ),
            &rte_ring_free);
        if (!rings.back()) throw std::runtime_error("rte_ring_create failed");
        lcores.add(layout.worker_cpu(i), [&, i](const Signal& signal) {
            MbufBuffer buffer{};
            Task task(layout);
            std::uint64_t sent = 0;
            return repeat(signal, sent, [&] {
                const Mbufs mbufs(buffer.data(), dequeue(rings[i], std::span(buffer).first(*layout.burst)));
                if (mbufs.empty()) return wait_once(layout.shares_cpu());
                task(mbufs);
                port.send(i, mbufs);
                sent += mbufs.size();
            });
        });
    }
    lcores.add(layout.rx_cpu(0), [&](const Signal& signal) {
        deal_to_rings(layout, port, rings, signal);
        return 0;
    });
    Sample sample = lcores.run(layout);
    for (const RteRing& ring : rings) {
        for (rte_mbuf* left = nullptr; dequeue(ring, {&left, 1}) != 0;) port.send(0, {&left, 1});
    }
    port.check_accounts();
    return sample;
}

Sample run_distributor(const Layout& layout) {
    const NullPort port(layout, layout.workers + 1);
    rte_distributor* const distributor = distributor_for(layout.workers);
    std::atomic<bool> flushed{false};
    std::atomic<std::size_t> working{layout.workers};
    Lcores lcores;
    for (unsigned i = 0; i < layout.workers; ++i) {
        lcores.add(layout.worker_cpu(i), [&, i](const Signal& signal) {
            MbufBuffer buffer{};
            Task task(layout);
            std::uint64_t sent = 0;
            const auto step = [&] {
                const Mbufs mbufs(buffer.data(), rte_distributor_get_pkt(distributor, i, buffer.data(), nullptr, 0));
                task(mbufs);
                port.send(i, mbufs);
                sent += mbufs.size();
            };
            const std::uint64_t timed = repeat(signal, sent, step);
            while (!flushed) step();
            rte_distributor_return_pkt(distributor, i, nullptr, 0);
            --working;
            return timed;
        });
    }
    lcores.add(layout.rx_cpu(0), [&](const Signal& signal) {
        MbufBuffer buffer{};
        while (signal.now() != Phase::over) {
            const Mbufs mbufs(buffer.data(), port.receive(std::span(buffer).first(*layout.burst)));
            for (rte_mbuf* mbuf : mbufs) mbuf->hash.usr = hash_of(mbuf);
            // It takes none until a worker has asked for some.
            const int taken = rte_distributor_process(distributor, mbufs.data(), static_cast<unsigned>(mbufs.size()));
            port.send(layout.workers, mbufs.subspan(taken));
        }
        rte_distributor_flush(distributor);
        flushed = true;
        while (working != 0) rte_distributor_process(distributor, nullptr, 0);
        rte_distributor_process(distributor, nullptr, 0);
        return 0;
    });
    Sample sample = lcores.run(layout);
    port.check_accounts();
    return sample;
}

}  // namespace ringway::bench
