// `bench articles`: what the articles behind Ringway's classic queues claim, measured on this machine.
#pragma once

#include "method/suite.hpp"

namespace ringway::bench {

Suite plan_articles(const Settings& settings, const Machine& machine);

}  // namespace ringway::bench
