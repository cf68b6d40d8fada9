pipeline_sources += files(
    'interface.cpp',
    'kernel/kernel_input.cpp',
    'kernel/kernel_port.cpp',
    'kernel/packet_ring.cpp',
    'kernel/pcap_source.cpp',
    'kernel/socket_output.cpp',
    'kernel/tap.cpp',
    'loops.cpp',
    'offload/checksums.cpp',
    'offload/ethernet_header.cpp',
    'offload/layers.cpp',
    'offload/offload_output.cpp',
    'offload/segment.cpp',
    'offload/wire_frames.cpp',
    'port_name.cpp',
    'refusals.cpp',
    'rtnetlink.cpp',
    'spread_output.cpp',
    'vxlan/vxlan_port.cpp',
    'vxlan/vxlan_target.cpp',
)
pipeline_dependencies += dependency('libisal')
subdir('dpdk')
