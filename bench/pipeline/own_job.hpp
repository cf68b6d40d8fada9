// `bench pipeline -r FILE`: the user's own capture and stages, on one CPU and up to all.
#pragma once

#include "pipeline/case_list.hpp"

namespace ringway::bench {

// Throws UsageError if `ringway run` refuses the job.
Suite plan_own_job(const CaseList& list);

}  // namespace ringway::bench
