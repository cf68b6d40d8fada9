pipeline_sources += files(
    'chain.cpp',
    'line_sink.cpp',
    'registry.cpp',
    'stage_call.cpp',
    'stage_options.cpp',
)
