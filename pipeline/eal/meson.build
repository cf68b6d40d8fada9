pipeline_sources += files(
    'eal.cpp',
    'log_capture.cpp',
)
