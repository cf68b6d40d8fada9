# A plugin needs Ringway's headers, and none of its libraries.
CXXFLAGS ?= -O2

dns_names.so: dns_names.cpp
	$(CXX) -std=c++20 $(CXXFLAGS) -shared -fPIC $< -o $@ $$(pkg-config --cflags ringway)
