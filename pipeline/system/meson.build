pipeline_sources += files(
    'host.cpp',
    'iommu.cpp',
    'output_file.cpp',
    'region.cpp',
    'routes.cpp',
    'text.cpp',
)
