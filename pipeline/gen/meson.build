pipeline_sources += files(
    'frames.cpp',
    'generate.cpp',
    'sessions.cpp',
    'traffic.cpp',
)
