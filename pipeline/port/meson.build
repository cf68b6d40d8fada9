pipeline_sources += files(
    'interface.cpp',
    'kernel/kernel_port.cpp',
    'port_name.cpp',
)
subdir('dpdk')
