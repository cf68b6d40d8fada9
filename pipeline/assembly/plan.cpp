#include "assembly/plan.hpp"

namespace ringway::detail {

void check_plan(const Plan& plan) {
    if (!plan.embedded && plan.read.paths.empty() && plan.receive.empty())
        refuse("there is no input; name one with -r FILE or -i PORT");
    if (!plan.read.paths.empty() && !plan.receive.empty())
        refuse("-r and -i cannot be mixed: their clocks have nothing in common");
    if (std::ranges::count(plan.read.paths, "-") > 1) refuse("-r - is given twice; stdin can be read only once");
    if (plan.read.paths.empty() && plan.read.loops != 1) refuse("--loop is for captures; use it with -r");
    if (plan.read.paths.empty() && plan.rate.kind != Rate::Kind::top) refuse("--rate is for captures; use it with -r");
    check_file_settings(plan.main.files, plan.main.write);
    if (plan.main.write.size() + plan.main.send.size() > limit::outputs)
        refuse("there are too many outputs; use {} or fewer", limit::outputs);
    if (plan.rx_cores.size() > limit::rx_cores) refuse("there are too many RX cores; use {} or fewer", limit::rx_cores);
    if (plan.ring_size == 0 || plan.ring_size > limit::ring_size)
        refuse("a ring size of {} is not within 1 to {}", plan.ring_size, limit::ring_size);
    if (plan.embedded && plan.worker_cores.empty()) refuse("worker_lcores is empty; name at least one lcore");
}

}  // namespace ringway::detail
