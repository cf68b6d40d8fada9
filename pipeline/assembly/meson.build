pipeline_sources += files(
    'core_figures.cpp',
    'core_set.cpp',
    'engine.cpp',
    'input_set.cpp',
    'layout.cpp',
    'layout_text.cpp',
    'output_set.cpp',
    'pipeline.cpp',
    'placement.cpp',
    'plan.cpp',
    'port_set.cpp',
    'stage_set.cpp',
)
