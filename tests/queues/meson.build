# The shadow folder comes first, so that its platform.hpp is the one the rings see. Relacy replaces only the
# unsized operator delete, and jumps between stacks, which a fortified longjmp refuses.
executable('ring_model', 'model/main.cpp',
           include_directories: include_directories('model/shadow', 'model', '../../queues/include'),
           cpp_args: ['-fno-sized-deallocation', '-U_FORTIFY_SOURCE'], override_options: cpp20 + ['optimization=1'])
