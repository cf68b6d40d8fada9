dpdk_plugin_includes = include_directories('include')
if installs
    install_subdir('include/ringway', install_dir: get_option('includedir'))
endif

# Hidden visibility alone would still export the standard library's templates.
dpdk_plugin_exports = '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map'
dpdk_plugin = {
    'include_directories': dpdk_plugin_includes,
    'dependencies': [ringway_queues_dep, dpdk],
    'override_options': cpp20,
    'gnu_symbol_visibility': 'inlineshidden',
    'link_depends': 'exports.map',
    'version': meson.project_version(),
    'install': installs,
}

# DPDK keeps pointers to the driver's functions, so it must never be unloaded.
ringway_mempool_lib = shared_library('rte_mempool_ringway', 'mempool.cpp',
                                     link_args: [dpdk_plugin_exports, '-Wl,-z,nodelete'], kwargs: dpdk_plugin)
ringway_mempool_dep = declare_dependency(link_with: ringway_mempool_lib, include_directories: dpdk_plugin_includes,
                                         dependencies: dpdk)

ringway_rte_lib = shared_library('ringway-rte', 'rte_ring_calls.cpp', 'rte_ring_lifetime.cpp',
                                 link_args: dpdk_plugin_exports, kwargs: dpdk_plugin)
ringway_rte_dep = declare_dependency(link_with: ringway_rte_lib, include_directories: dpdk_plugin_includes,
                                     dependencies: dpdk)
