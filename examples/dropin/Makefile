# One source, built on each ring.
CFLAGS ?= -O2

all: squares-ringway squares-dpdk

squares-ringway: squares.c
	$(CC) $(CFLAGS) -include ringway/rte_ring_compat.h $< -o $@ $$(pkg-config --cflags --libs ringway)

squares-dpdk: squares.c
	$(CC) $(CFLAGS) $< -o $@ $$(pkg-config --cflags --libs libdpdk)
