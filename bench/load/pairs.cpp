#include "load/pairs.hpp"

namespace ringway::bench {

Sample run_pairs(const Load& load, PairLoops& loops) {
    std::vector<Moved> pushed(load.producers);
    std::vector<Moved> popped(load.producers);
    std::vector<Job> jobs;
    jobs.reserve(load.producers);
    for (std::size_t i = 0; i < load.producers; ++i) {
        jobs.push_back({load.consumer_cpu(i), [&, i](const Signal& signal) {
                            const PairsMoved moved = loops.run(i, load, signal);
                            pushed[i] = moved.pushed;
                            popped[i] = moved.popped;
                        }});
    }
    const Usage usage = run_threads(jobs, load.duration());
    return transfer_sample(pushed, popped, loops.drain(), usage);
}

}  // namespace ringway::bench
