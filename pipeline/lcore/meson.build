pipeline_sources += files(
    'balancer.cpp',
    'completion.cpp',
    'core.cpp',
    'deferred_parser.cpp',
    'launcher.cpp',
    'packet_core.cpp',
    'receiver.cpp',
    'receiver_batch.cpp',
    'tx_core.cpp',
    'worker.cpp',
)
