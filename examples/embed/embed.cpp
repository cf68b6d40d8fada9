// A DPDK program that owns its EAL, its port and its RX loop, and lends its other lcores to a Pipeline.
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <ringway/pipeline.hpp>

#include <array>
#include <iostream>

namespace {

constexpr std::uint16_t port = 0;
constexpr std::uint64_t packets_wanted = 100'000;

void start_port(rte_mempool* pool) {
    const rte_eth_conf conf{};
    if (pool == nullptr || rte_eth_dev_configure(port, 1, 1, &conf) != 0 ||
        rte_eth_rx_queue_setup(port, 0, 512, rte_socket_id(), nullptr, pool) != 0 ||
        rte_eth_tx_queue_setup(port, 0, 512, rte_socket_id(), nullptr) != 0 || rte_eth_dev_start(port) != 0) {
        throw std::runtime_error("cannot start port 0");
    }
}

ringway::Summary forward() {
    const auto no_runts = [](ringway::Burst& burst) {
        for (ringway::Packet& packet : burst) {
            if (packet.wire_length() < 60) packet.filter_out();
        }
    };
    ringway::Pipeline::Config config;
    config.stages = {{"no_runts", no_runts}, "slice bytes=64", "mac"};
    config.send_to = {.port = port, .queue = 0};
    unsigned lcore = 0;
    RTE_LCORE_FOREACH_WORKER(lcore) config.worker_lcores.push_back(lcore);

    ringway::Pipeline pipeline(config);
    pipeline.start();
    std::array<rte_mbuf*, 32> mbufs{};
    std::span<rte_mbuf*> waiting;
    for (std::uint64_t fed = 0; fed < packets_wanted && !pipeline.wait_for_end();) {
        if (waiting.empty()) waiting = {mbufs.data(), rte_eth_rx_burst(port, 0, mbufs.data(), mbufs.size())};
        // Even with nothing to feed, this call sends on what the workers have finished.
        const std::size_t taken = pipeline.feed(waiting);
        waiting = waiting.subspan(taken);
        fed += taken;
    }
    for (rte_mbuf* mbuf : waiting) rte_pktmbuf_free(mbuf);
    return pipeline.finish();
}

}  // namespace

int main(int argc, char** argv) try {
    if (rte_eal_init(argc, argv) < 0) return 1;
    // The pipeline holds fewer than 4,096 mbufs for each worker; the rest are for the port's queues.
    start_port(
        rte_pktmbuf_pool_create("packets", 4096 * rte_lcore_count(), 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY));
    const ringway::Summary summary = forward();
    std::cout << ringway::to_json(summary) << '\n';
    rte_eth_dev_stop(port);
    rte_eal_cleanup();
    return summary.errors.empty() ? 0 : 1;
} catch (const std::exception& error) {
    std::cerr << "embed: " << error.what() << '\n';
    return 1;
}
