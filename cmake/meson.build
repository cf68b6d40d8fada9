# The package for CMake's find_package. The rings alone are the same on every architecture.
cmake_dir = get_option(dpdk.found() ? 'libdir' : 'datadir') / 'cmake/ringway'
cmake_values = {'version': meson.project_version(), 'has_libraries': dpdk.found() ? 'TRUE' : 'FALSE'}
foreach name : ['include', 'lib']
    path = run_command('realpath', '-ms', '--relative-to', get_option('prefix') / cmake_dir,
                       get_option('prefix') / get_option(name + 'dir'), check: true).stdout().strip()
    cmake_values += {'to_' + name: path}
endforeach

foreach name : ['ringway-config.cmake', 'ringway-config-version.cmake']
    configure_file(input: name + '.in', output: name, configuration: cmake_values, install_dir: cmake_dir)
endforeach
