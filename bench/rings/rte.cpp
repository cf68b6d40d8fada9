#include "rings/rte_adapter.hpp"

namespace ringway::bench {

void enter_rte(Field& field) {
    enter_mode<Family::rte, RING_F_SP_ENQ | RING_F_SC_DEQ>(field, "rte SP/SC");
    enter_mode<Family::rte, RING_F_SC_DEQ>(field, "rte MP/SC");
    enter_mode<Family::rte, RING_F_MP_RTS_ENQ | RING_F_SC_DEQ>(field, "rte RTS/SC");
    enter_mode<Family::rte, RING_F_MP_HTS_ENQ | RING_F_SC_DEQ>(field, "rte HTS/SC");
    enter_mode<Family::rte, RING_F_SP_ENQ>(field, "rte SP/MC");
    enter_mode<Family::rte, RING_F_SP_ENQ | RING_F_MC_RTS_DEQ>(field, "rte SP/RTS");
    enter_mode<Family::rte, RING_F_SP_ENQ | RING_F_MC_HTS_DEQ>(field, "rte SP/HTS");
    enter_mode<Family::rte, 0>(field, "rte MP/MC");
    enter_mode<Family::rte, RING_F_MP_RTS_ENQ | RING_F_MC_RTS_DEQ>(field, "rte RTS/RTS");
    enter_mode<Family::rte, RING_F_MP_HTS_ENQ | RING_F_MC_HTS_DEQ>(field, "rte HTS/HTS");
    field.notes.emplace_back(
        "rte is DPDK's rte_ring, named by its producers' and its consumers' mode: RING_F_EXACT_SZ, each mode's own "
        "burst_elem calls, and no free_space or available asked for.");
}

}  // namespace ringway::bench
