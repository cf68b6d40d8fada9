manual = executable('ringway-manual', '../pipeline/cli/manual.cpp', dependencies: cli_dep, override_options: cli_options)
if meson.can_run_host_binaries()
    custom_target(output: 'ringway.1', command: [manual, 'man'], capture: true,
                  install: true, install_dir: get_option('mandir') / 'man1')
    custom_target(output: 'ringway', command: [manual, 'bash'], capture: true,
                  install: true, install_dir: get_option('datadir') / 'bash-completion/completions')
endif
