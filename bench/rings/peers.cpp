// The other libraries: those that meson found, and the names of those that it did not.
#include "rings/peers/cached_index.hpp"
#include "rings/registry.hpp"

#ifdef HAVE_BOOST
#include "rings/peers/boost.hpp"
#endif
#ifdef HAVE_READER_WRITER_QUEUE
#include "rings/peers/reader_writer_queue.hpp"
#endif
#ifdef HAVE_CONCURRENT_QUEUE
#include "rings/peers/concurrent_queue.hpp"
#endif
#ifdef HAVE_ATOMIC_QUEUE
#include "rings/peers/atomic_queue.hpp"
#endif
#ifdef HAVE_CONCURRENCY_KIT
#include "rings/peers/concurrency_kit.hpp"
#endif
#ifdef HAVE_TBB
#include "rings/peers/tbb.hpp"
#endif

namespace ringway::bench {

void register_peers(Registry& registry) {
    register_cached_index(registry);
#ifdef HAVE_BOOST
    register_boost(registry);
#else
    registry.missing.emplace_back("Boost.Lockfree (libboost-dev)");
#endif
#ifdef HAVE_READER_WRITER_QUEUE
    register_reader_writer_queue(registry);
#else
    registry.missing.emplace_back("moodycamel's ReaderWriterQueue (libreaderwriterqueue-dev)");
#endif
#ifdef HAVE_CONCURRENT_QUEUE
    register_concurrent_queue(registry);
#else
    registry.missing.emplace_back("moodycamel's ConcurrentQueue (libconcurrentqueue-dev)");
#endif
#ifdef HAVE_ATOMIC_QUEUE
    register_atomic_queue(registry);
#else
    registry.missing.emplace_back("atomic_queue (libatomic-queue-dev)");
#endif
#ifdef HAVE_CONCURRENCY_KIT
    register_concurrency_kit(registry);
#else
    registry.missing.emplace_back("Concurrency Kit (libck-dev)");
#endif
#ifdef HAVE_TBB
    register_tbb(registry);
#else
    registry.missing.emplace_back("TBB (libtbb-dev)");
#endif
}

}  // namespace ringway::bench
