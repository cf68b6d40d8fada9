shared_module('strict_ethdev', 'strict_ethdev.cpp', name_prefix: '',
              dependencies: [dpdk, threads, dependency('dl')], override_options: cpp20 + ['optimization=1'])
