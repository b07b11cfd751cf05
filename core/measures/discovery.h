// Finds miscalibrated conjunctions that nobody declared.

#ifndef CALIBRANT_CORE_MEASURES_DISCOVERY_H_
#define CALIBRANT_CORE_MEASURES_DISCOVERY_H_

#include "absl/functional/function_ref.h"
#include "core/base/grid.h"
#include "core/config.h"
#include "core/groups/groups.h"
#include "core/measures/sample.h"

namespace calibrant::core {

// Whether the configuration asks for discovery, and there is room for more groups.
bool CanDiscover(const Config& config, const Groups& groups);

// Calls `track` for each significant conjunction in the sample that `groups` lack, with its error
// as a logit. `track` has to add it to them. Each explains its rows of the sample, so that those
// which merely overlap it are not found too, now or by the next search.
void Discover(const Config& config, const Grid& grid, const Groups& groups, Sample& sample,
              absl::FunctionRef<void(const Region&, double error)> track);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_DISCOVERY_H_
