stage_sources = files(
    'burn.cpp',
    'decap.cpp',
    'dedup.cpp',
    'filter.cpp', 'filter/program.cpp',
    'flows.cpp', 'flows/ipfix.cpp',
    'mac.cpp',
    'print.cpp',
    'sample.cpp',
    'slice.cpp',
)

# They see the public headers only, like any plugin.
stage_dependencies = [fmt, libpcap, dependency('libxxhash')]
stages_lib = static_library('ringway_stages', stage_sources, dependencies: stage_dependencies,
                            include_directories: include_directories('../pipeline/include'), kwargs: internal_code)
