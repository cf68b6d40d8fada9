pipeline_sources += files(
    'generate.cpp',
    'traffic.cpp',
)
