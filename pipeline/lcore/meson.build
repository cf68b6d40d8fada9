pipeline_sources += files(
    'core.cpp',
    'home.cpp',
    'launcher.cpp',
    'rx_core.cpp',
    'worker_core.cpp',
)
