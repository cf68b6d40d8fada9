dpdk_plugin_includes = include_directories('include')
install_subdir('include/ringway', install_dir: get_option('includedir'))

# DPDK keeps pointers to the driver's functions, so it must stay mapped after EAL has closed its plugins.
ringway_mempool_lib = shared_library('rte_mempool_ringway', 'mempool.cpp', include_directories: dpdk_plugin_includes,
                                     dependencies: [ringway_queues_dep, dpdk], override_options: cpp20,
                                     gnu_symbol_visibility: 'inlineshidden', link_args: '-Wl,-z,nodelete',
                                     version: meson.project_version(), install: true)
ringway_mempool_dep = declare_dependency(link_with: ringway_mempool_lib, include_directories: dpdk_plugin_includes,
                                         dependencies: dpdk)
