pipeline_sources += files(
    'capture_writer.cpp',
    'compress.cpp',
    'egress.cpp',
    'file_output.cpp',
    'file_settings.cpp',
    'records.cpp',
)
pipeline_dependencies += [dependency('zlib'), dependency('libzstd')]
