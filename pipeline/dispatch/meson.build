pipeline_sources += files(
    'channel.cpp',
    'rte_channel.cpp',
    'share.cpp',
)
