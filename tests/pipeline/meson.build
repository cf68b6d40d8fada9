pipeline_test_sources = files(
    'packet/plain_test.cpp',
)

executable('pipeline_tests', pipeline_test_sources, dependencies: [catch_dep, internals_dep],
           override_options: cpp20 + ['optimization=0'])
