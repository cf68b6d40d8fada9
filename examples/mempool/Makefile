# The program is built against DPDK alone. Two EAL options put Ringway's ring under its pool.
CFLAGS ?= -O2
EAL ?= --no-huge --no-pci --no-shconf -m 64

pool: pool.c
	$(CC) $(CFLAGS) $< -o $@ $$(pkg-config --cflags --libs libdpdk)

.PHONY: run
run: pool
	./pool $(EAL) -d librte_mempool_ringway.so --mbuf-pool-ops-name ringway
