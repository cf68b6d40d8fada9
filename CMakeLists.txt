# For FetchContent and add_subdirectory: the rings, as ringway::queues. It builds and installs nothing.
# Ringway itself is built with meson, which also installs a package for find_package.
cmake_minimum_required(VERSION 3.16)
project(ringway LANGUAGES CXX)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
    message(FATAL_ERROR "Ringway is built with meson; see docs/installing.md. This file is for FetchContent.")
endif()

if(NOT TARGET ringway::queues)
    add_library(ringway::queues INTERFACE IMPORTED GLOBAL)
    set_target_properties(ringway::queues PROPERTIES
        INTERFACE_INCLUDE_DIRECTORIES "${PROJECT_SOURCE_DIR}/queues/include"
        INTERFACE_COMPILE_FEATURES cxx_std_20
        INTERFACE_LINK_LIBRARIES -pthread)
endif()
