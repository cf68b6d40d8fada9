pipeline_sources += files(
    'datagram.cpp',
    'fragments.cpp',
    'ip.cpp',
    'links.cpp',
    'parser.cpp',
    'tags.cpp',
    'tunnels.cpp',
    'wifi.cpp',
)
