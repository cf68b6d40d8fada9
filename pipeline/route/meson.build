pipeline_sources += files(
    'expressions.cpp',
    'filter_batch.cpp',
    'filter_program.cpp',
    'flow_program.cpp',
    'router.cpp',
    'selector.cpp',
)
