pipeline_sources += files(
    'dpdk_port.cpp',
    'ethdev.cpp',
    'mbuf_outlet.cpp',
    'mbuf_pool.cpp',
    'mbufs.cpp',
    'xdp.cpp',
)
