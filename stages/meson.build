stage_sources = files(
    'burn.cpp',
    'cutoff.cpp',
    'decap.cpp',
    'dedup.cpp',
    'filter.cpp',
    'flows.cpp', 'flows/community_id.cpp', 'flows/meter.cpp', 'flows/rows.cpp',
    'flows/ipfix/exporter.cpp', 'flows/ipfix/records.cpp', 'flows/ipfix/session.cpp',
    'mac.cpp',
    'match.cpp',
    'print.cpp',
    'sample.cpp',
    'slice.cpp',
    'text/escape.cpp',
)
stage_dependencies = [fmt, libpcap, dependency('libxxhash'), dependency('libmd')]

# Only its headers: the library is loaded when a run asks for it. Its interface changes with each minor release.
ndpi = dependency('libndpi', version: ['>=4.2', '<4.3'], include_type: 'system', required: false)
if ndpi.found()
    stage_sources += files('flows/ndpi/inspector.cpp', 'flows/ndpi/library.cpp', 'flows/ndpi/modules.cpp')
    stage_dependencies += [ndpi.partial_dependency(compile_args: true), cpp.find_library('dl', required: false)]
    # For clang-tidy only.
    static_library('without_ndpi', 'flows/ndpi/absent.cpp', build_by_default: false,
                   include_directories: include_directories('../pipeline/include'), kwargs: internal_code)
else
    stage_sources += files('flows/ndpi/absent.cpp')
endif

# They see the public headers only, like any plugin.
stages_lib = static_library('ringway_stages', stage_sources, dependencies: stage_dependencies,
                            include_directories: include_directories('../pipeline/include'), kwargs: internal_code)
