project('ringway', 'cpp', 'c', version: '0.1.0', license: 'MIT', meson_version: '>=1.0',
        default_options: ['cpp_std=c++20', 'c_std=gnu11', 'buildtype=release', 'warning_level=2'])

cpp = meson.get_compiler('cpp')
pkgconfig = import('pkgconfig')
threads = dependency('threads')

# A parent project's default_options win over ours, so targets ask for the standard themselves.
cpp20 = ['cpp_std=c++20']
add_project_arguments('-Wshadow', '-Wconversion', '-Wno-sign-conversion', '-Wno-missing-field-initializers',
                      language: ['cpp', 'c'])

subdir('queues')

dpdk = dependency('libdpdk', version: '>=22.11', include_type: 'system', required: get_option('pipeline'))
if dpdk.found()
    # DPDK's flags name the oldest CPU that it runs on. They come last, so native tuning has to follow them.
    if get_option('native')
        dpdk = declare_dependency(dependencies: [dpdk, declare_dependency(compile_args: '-march=native')])
    endif
    subdir('queues/dpdk')
    if get_option('bench')
        subdir('bench')
    endif
endif

if get_option('tests')
    subdir('tests')
endif
