// A plain array of items, for the queues that keep their own counters.
#pragma once

#include <ringway/queues/detail/cells.hpp>
#include <ringway/queues/detail/storage.hpp>

namespace ringway::detail {

template <class T>
using Slots = Storage<PlainCell<T>, 0, dynamic_capacity>;

}  // namespace ringway::detail
