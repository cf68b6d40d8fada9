pipeline_sources += files(
    'fragments.cpp',
    'ipv6.cpp',
    'links.cpp',
    'parser.cpp',
    'tunnels.cpp',
)
