pipeline_sources += files(
    'fragments.cpp',
    'ip.cpp',
    'links.cpp',
    'parser.cpp',
    'tags.cpp',
    'tunnels.cpp',
    'wifi.cpp',
)
