pipeline_sources += files(
    'device_events.cpp',
    'direct_output.cpp',
    'dpdk_port.cpp',
    'ethdev.cpp',
    'host_interface.cpp',
    'mbuf_outlet.cpp',
    'mbuf_pool.cpp',
    'mbufs.cpp',
    'queue_input.cpp',
    'xdp.cpp',
)
