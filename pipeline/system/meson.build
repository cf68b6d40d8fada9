pipeline_sources += files(
    'host.cpp',
    'output_file.cpp',
    'region.cpp',
    'routes.cpp',
    'text.cpp',
)
