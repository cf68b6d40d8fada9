pipeline_sources += files(
    'byte_source.cpp',
    'capture_reader.cpp',
    'capture_scanner.cpp',
    'capture_set.cpp',
    'decompress.cpp',
    'pcap.cpp',
    'pcapng.cpp',
    'playlist.cpp',
    'replay.cpp',
)
pipeline_dependencies += [dependency('zlib'), dependency('libzstd')]
