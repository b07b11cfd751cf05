// The audit's search over conjunctions of attribute values.

#ifndef CALIBRANT_CORE_MEASURES_VALUE_SEARCH_H_
#define CALIBRANT_CORE_MEASURES_VALUE_SEARCH_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/measures/audit.h"
#include "core/measures/steps.h"

namespace calibrant::core::search {

struct ValueFindings {
  std::vector<Suspect> suspects;  // With their sigmas alone, the largest first.
  uint64_t weighed = 0;
  uint64_t with_room = 0;  // How many of those weighed have fewer literals than the depth.
};

// Exact: it weighs every conjunction with enough rows, without ever holding a list of them.
ValueFindings SearchValues(const Sample& sample, std::span<const Step> steps,
                           const AuditQuery& query);

}  // namespace calibrant::core::search

#endif  // CALIBRANT_CORE_MEASURES_VALUE_SEARCH_H_
