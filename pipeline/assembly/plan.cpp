#include "assembly/plan.hpp"

namespace ringway::detail {

void check_plan(const Plan& plan) {
    if (!plan.embedded && plan.read.empty() && plan.receive.empty())
        refuse("there is no input; name one with -r FILE or -i PORT");
    if (!plan.read.empty() && !plan.receive.empty())
        refuse("-r and -i cannot be mixed: their clocks have nothing in common");
    if (std::ranges::count(plan.read, "-") > 1) refuse("-r - is given twice; stdin can be read only once");
    if (plan.read.empty() && plan.loops != 1) refuse("--loop is for captures; use it with -r");
    if (plan.read.empty() && plan.rate.kind != Rate::Kind::top) refuse("--rate is for captures; use it with -r");
    if (plan.rotation.wanted() && plan.write.empty()) refuse("there is nothing to rotate; add -w FILE");
    if (plan.rotation.wanted() && std::ranges::count(plan.write, "-") != 0)
        refuse("stdout cannot rotate; give -w a file name");
    if (plan.write.size() + plan.send.size() > limit::outputs)
        refuse("there are too many outputs; use {} or fewer", limit::outputs);
    if (plan.rx_cores.size() > limit::rx_cores) refuse("there are too many RX cores; use {} or fewer", limit::rx_cores);
    if (plan.ring_size == 0 || plan.ring_size > limit::ring_size)
        refuse("a ring size of {} is not within 1 to {}", plan.ring_size, limit::ring_size);
    if (plan.embedded && plan.worker_cores.empty()) refuse("worker_lcores is empty; name at least one lcore");
}

}  // namespace ringway::detail
