// The other libraries: those that meson found, and the names of those that it did not.
#include "rings/entrant.hpp"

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

void enter_peers(Field& field) {
#ifdef HAVE_BOOST
    enter_boost(field);
#else
    field.missing.emplace_back("Boost.Lockfree (libboost-dev)");
#endif
#ifdef HAVE_READER_WRITER_QUEUE
    enter_reader_writer_queue(field);
#else
    field.missing.emplace_back("moodycamel's ReaderWriterQueue (libreaderwriterqueue-dev)");
#endif
#ifdef HAVE_CONCURRENT_QUEUE
    enter_concurrent_queue(field);
#else
    field.missing.emplace_back("moodycamel's ConcurrentQueue (libconcurrentqueue-dev)");
#endif
#ifdef HAVE_ATOMIC_QUEUE
    enter_atomic_queue(field);
#else
    field.missing.emplace_back("atomic_queue (libatomic-queue-dev)");
#endif
#ifdef HAVE_CONCURRENCY_KIT
    enter_concurrency_kit(field);
#else
    field.missing.emplace_back("Concurrency Kit (libck-dev)");
#endif
#ifdef HAVE_TBB
    enter_tbb(field);
#else
    field.missing.emplace_back("TBB (libtbb-dev)");
#endif
}

}  // namespace ringway::bench
