// First, so that the functions that it names have C linkage.
#include <ringway/rte_ring_compat/linkage.h>

#include "rings/rte_adapter.hpp"

namespace ringway::bench {

void register_rte(Registry& registry) {
    register_mode<Family::rte, RING_F_SP_ENQ | RING_F_SC_DEQ>(registry, "rte SP/SC");
    register_mode<Family::rte, RING_F_SC_DEQ>(registry, "rte MP/SC");
    register_mode<Family::rte, RING_F_MP_RTS_ENQ | RING_F_SC_DEQ>(registry, "rte RTS/SC");
    register_mode<Family::rte, RING_F_MP_HTS_ENQ | RING_F_SC_DEQ>(registry, "rte HTS/SC");
    register_mode<Family::rte, RING_F_SP_ENQ>(registry, "rte SP/MC");
    register_mode<Family::rte, RING_F_SP_ENQ | RING_F_MC_RTS_DEQ>(registry, "rte SP/RTS");
    register_mode<Family::rte, RING_F_SP_ENQ | RING_F_MC_HTS_DEQ>(registry, "rte SP/HTS");
    register_mode<Family::rte, 0>(registry, "rte MP/MC");
    register_mode<Family::rte, RING_F_MP_RTS_ENQ | RING_F_MC_RTS_DEQ>(registry, "rte RTS/RTS");
    register_mode<Family::rte, RING_F_MP_HTS_ENQ | RING_F_MC_HTS_DEQ>(registry, "rte HTS/HTS");
    register_as_called<Family::rte, RING_F_SP_ENQ | RING_F_SC_DEQ>(registry, "rte SP/SC free_space");
    register_as_called<Family::rte, 0>(registry, "rte MP/MC free_space");
    registry.notes.emplace_back(
        "rte is DPDK's rte_ring, named by its producers' and its consumers' mode: RING_F_EXACT_SZ, each mode's own "
        "burst_elem calls, and no free_space or available asked for. Those marked free_space are called as most "
        "programs do: a size that is a power of two, rte_ring_enqueue_burst and rte_ring_dequeue_burst, and the free "
        "space asked for.");
}

}  // namespace ringway::bench
