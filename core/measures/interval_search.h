// The audit's search over conjunctions that hold intervals of features.
//
// They are too many to weigh, so it grows them a term at a time. A conjunction is joined by each
// attribute value, by each feature's broad intervals, and by each feature's worst interval within
// it. The results are grown in turn, the worst first, until their length's share of the steps is
// spent. The worst of all then have each interval fitted again given the other terms, and lose the
// terms that do not pay their charge.

#ifndef CALIBRANT_CORE_MEASURES_INTERVAL_SEARCH_H_
#define CALIBRANT_CORE_MEASURES_INTERVAL_SEARCH_H_

#include <span>
#include <vector>

#include "core/measures/audit.h"
#include "core/measures/steps.h"

namespace calibrant::core::search {

// Each has its terms and its charge alone, and no two differ only in their thresholds.
std::vector<Suspect> SearchIntervals(const Sample& sample, std::span<const Step> steps,
                                     const AuditQuery& query);

}  // namespace calibrant::core::search

#endif  // CALIBRANT_CORE_MEASURES_INTERVAL_SEARCH_H_
