/* The `ringway` mempool driver, for programs that link it instead of loading it with EAL's -d. */
#pragma once

#ifdef __cplusplus
extern "C" {
#endif

/* The driver's name, for rte_pktmbuf_pool_create_by_ops() or rte_mempool_set_ops_byname().
 * Calling this also keeps the library linked under --as-needed. */
__attribute__((visibility("default"))) const char* ringway_mempool_ops(void);

#ifdef __cplusplus
}
#endif
