// Built with <ringway/rte_ring_compat.h> forced in, as a user's source would be.
#include "rings/rte_adapter.hpp"

namespace ringway::bench {

void enter_drop_in(Field& field) {
    enter_mode<Family::drop_in, RING_F_SP_ENQ | RING_F_SC_DEQ>(field, "drop-in SP/SC");
    enter_mode<Family::drop_in, 0>(field, "drop-in MP/MC");
    field.notes.emplace_back("drop-in is the source that drives rte_ring, compiled with <ringway/rte_ring_compat.h>.");
}

}  // namespace ringway::bench
