ringway_queues_dep = declare_dependency(include_directories: 'include', dependencies: threads)
meson.override_dependency('ringway-queues', ringway_queues_dep)

if installs
    install_subdir('include/ringway', install_dir: get_option('includedir'))
    pkgconfig.generate(name: 'ringway-queues', description: 'Fixed-size lock-free rings for C++20',
                       version: meson.project_version(), subdirs: '.', libraries: '-pthread')
endif
