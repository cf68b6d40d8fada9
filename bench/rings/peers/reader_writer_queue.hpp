#pragma once

#include "rings/register_queue.hpp"

#include <readerwriterqueue/readerwriterqueue.h>

namespace ringway::bench {

template <class T>
class MoodycamelSpsc : public OwnEnds<MoodycamelSpsc<T>, T> {
public:
    explicit MoodycamelSpsc(const Load& load) : queue_(load.capacity) {}

    bool try_push(const T& item) { return queue_.try_enqueue(item); }
    bool try_pop(T& item) { return queue_.try_dequeue(item); }

private:
    moodycamel::ReaderWriterQueue<T> queue_;
};

inline void register_reader_writer_queue(Registry& registry) {
    register_queue<MoodycamelSpsc, spsc>(registry, "moodycamel SPSC", Family::peer);
    registry.notes.emplace_back(
        "moodycamel SPSC is ReaderWriterQueue with try_enqueue, which never grows it. It rounds the capacity up, to "
        "as much as double.");
}

}  // namespace ringway::bench
