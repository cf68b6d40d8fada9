# Each example is built by its Makefile, against an installed Ringway. These targets let the lint see them.
static_library('examples', 'dropin/squares.c', 'embed/embed.cpp', 'mempool/pool.c', 'plugin/dns_names.cpp',
               dependencies: ringway_dep, build_by_default: false)
