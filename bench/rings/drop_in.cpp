// Built with <ringway/rte_ring_compat.h> forced in, as a user's source would be.
#include "rings/rte_adapter.hpp"

namespace ringway::bench {

void register_drop_in(Registry& registry) {
    register_mode<Family::drop_in, RING_F_SP_ENQ | RING_F_SC_DEQ>(registry, "drop-in SP/SC");
    register_mode<Family::drop_in, 0>(registry, "drop-in MP/MC");
    register_as_called<Family::drop_in, RING_F_SP_ENQ | RING_F_SC_DEQ>(registry, "drop-in SP/SC free_space");
    register_as_called<Family::drop_in, 0>(registry, "drop-in MP/MC free_space");
    registry.notes.emplace_back(
        "drop-in is the source that drives rte_ring, compiled with <ringway/rte_ring_compat.h>.");
}

}  // namespace ringway::bench
