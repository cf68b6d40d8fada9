install_subdir('include/ringway', install_dir: get_option('includedir'))
public_includes = include_directories('include')
pipeline_includes = [public_includes, include_directories('.')]
json = dependency('nlohmann_json')
pipeline_dependencies = [ringway_queues_dep, ringway_mempool_dep, fmt, libpcap, json,
                         dependency('zlib'), dependency('libzstd'), dependency('numa'), dependency('dl')]

# Unoptimised, fmt's `#pragma GCC optimize` leaks out of a precompiled header and breaks DPDK's intrinsics.
pch = get_option('optimization') in ['0', 'plain'] ? [] : 'pch/common.hpp'
pipeline_lib = static_library('ringway_pipeline', files(
    'assembly/crew.cpp', 'assembly/crew_figures.cpp', 'assembly/engine.cpp', 'assembly/layout_text.cpp',
    'assembly/pipeline.cpp', 'assembly/placement.cpp', 'assembly/plan.cpp', 'assembly/port_set.cpp',
    'assembly/stage_set.cpp',
    'counters/json.cpp',
    'dispatch/channel.cpp', 'dispatch/rte_channel.cpp',
    'input/byte_source.cpp', 'input/capture_reader.cpp', 'input/decompress.cpp', 'input/pcap.cpp',
    'input/pcapng.cpp', 'input/replay.cpp',
    'lcore/chatter.cpp', 'lcore/core.cpp', 'lcore/eal.cpp', 'lcore/home.cpp', 'lcore/launcher.cpp',
    'lcore/rx_core.cpp', 'lcore/worker_core.cpp',
    'output/capture_writer.cpp', 'output/compress.cpp', 'output/egress.cpp', 'output/file_output.cpp',
    'output/generate.cpp', 'output/records.cpp',
    'packet/fragments.cpp', 'packet/ipv6.cpp', 'packet/links.cpp', 'packet/parser.cpp', 'packet/traffic.cpp',
    'packet/tunnels.cpp',
    'port/dpdk_port.cpp', 'port/ethdev.cpp', 'port/interface.cpp', 'port/kernel_port.cpp', 'port/mbuf_outlet.cpp',
    'port/mbuf_pool.cpp', 'port/mbufs.cpp', 'port/port_name.cpp', 'port/xdp.cpp',
    'stage/chain.cpp', 'stage/line_sink.cpp', 'stage/registry.cpp', 'stage/stage_call.cpp',
    'stage/stage_options.cpp',
    'system/host.cpp', 'system/output_file.cpp', 'system/region.cpp', 'system/text.cpp',
), include_directories: pipeline_includes, dependencies: pipeline_dependencies, cpp_pch: pch,
   kwargs: internal_code)

# The program, the benchmarks and the unit tests use the internals. Nothing refers to a stage by name, so
# the stages are linked whole.
internals_dep = declare_dependency(link_with: pipeline_lib, link_whole: stages_lib,
                                   compile_args: internal_code['cpp_args'], include_directories: pipeline_includes,
                                   dependencies: pipeline_dependencies + stage_dependencies)

ringway_lib = shared_library('ringway', link_whole: [pipeline_lib, stages_lib],
                             dependencies: pipeline_dependencies + stage_dependencies,
                             link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
                             link_depends: 'exports.map', version: meson.project_version(),
                             install: true, install_rpath: '$ORIGIN')
ringway_dep = declare_dependency(link_with: ringway_lib, include_directories: public_includes,
                                 dependencies: [ringway_queues_dep, ringway_rte_dep, ringway_mempool_dep])
meson.override_dependency('ringway', ringway_dep)
# Outside /usr the dynamic linker may not look where the libraries are.
pc_rpath = get_option('prefix') == '/usr' ? [] : ['-Wl,-rpath,${libdir}']
pkgconfig.generate(name: 'ringway', description: 'The packet pipeline, the rte_ring drop-in and the mempool driver',
                   version: meson.project_version(), requires: ['ringway-queues', 'libdpdk'],
                   libraries: ['-L${libdir}', '-lringway', '-lringway-rte', '-lrte_mempool_ringway'] + pc_rpath)

if meson.is_subproject()
    subdir_done()
endif

# Nothing here is on a packet's path, so it is optimised less, and builds sooner.
cli_options = cpp20 + ['optimization=1']
cli_dependencies = [dependency('tomlplusplus'), dependency('libmicrohttpd')]
cli_lib = static_library('ringway_cli', files(
    'cli/config_file.cpp', 'cli/console.cpp', 'cli/doctor.cpp', 'cli/run.cpp', 'cli/run_options.cpp',
    'cli/signals.cpp', 'cli/eal_short_cuts.cpp', 'cli/stages.cpp',
    'counters/metrics_server.cpp', 'counters/prometheus.cpp', 'counters/tables.cpp', 'counters/telemetry.cpp',
), include_directories: pipeline_includes, dependencies: pipeline_dependencies + cli_dependencies,
   cpp_args: internal_code['cpp_args'], override_options: cli_options)
cli_dep = declare_dependency(link_with: cli_lib, dependencies: [internals_dep, cli_dependencies],
                             compile_args: '-DRINGWAY_VERSION="@0@"'.format(meson.project_version()))
