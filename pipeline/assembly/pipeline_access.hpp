// A Pipeline for the ringway program, whose plans also have files, ports and RX cores.
#pragma once

#include <ringway/pipeline.hpp>

#include "assembly/engine.hpp"

namespace ringway::detail {

struct PipelineAccess {
    static Pipeline make(Plan plan) { return Pipeline(std::make_unique<Engine>(std::move(plan))); }
    static Engine& engine(Pipeline& pipeline) noexcept { return *pipeline.engine_; }
};

}  // namespace ringway::detail
