executable('flat_ring_test', 'flat_ring_test.cpp', include_directories: '../../../queues/dpdk',
           dependencies: [catch_dep, ringway_queues_dep], override_options: cpp20 + ['optimization=1'],
           cpp_args: '-fsanitize=thread', link_args: '-fsanitize=thread')
