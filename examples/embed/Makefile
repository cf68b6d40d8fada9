CXXFLAGS ?= -O2
EAL ?= --no-huge --no-pci --no-shconf -m 128 '--lcores=(0-2)@(0-1)'

# DPDK 22.11's headers use volatile in a way that C++20 deprecates.
embed: embed.cpp
	$(CXX) -std=c++20 -Wno-deprecated $(CXXFLAGS) $< -o $@ $$(pkg-config --cflags --libs ringway)

# net_null stands in for a NIC.
.PHONY: run
run: embed
	./embed $(EAL) --vdev=net_null0,size=200
