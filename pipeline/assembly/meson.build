pipeline_sources += files(
    'crew.cpp',
    'crew_figures.cpp',
    'engine.cpp',
    'layout_text.cpp',
    'pipeline.cpp',
    'placement.cpp',
    'plan.cpp',
    'port_set.cpp',
    'stage_set.cpp',
)
