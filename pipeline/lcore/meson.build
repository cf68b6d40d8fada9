pipeline_sources += files(
    'balancer.cpp',
    'completion.cpp',
    'core.cpp',
    'launcher.cpp',
    'packet_core.cpp',
    'receiver.cpp',
    'tx_core.cpp',
    'worker.cpp',
)
