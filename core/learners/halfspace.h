#ifndef CALIBRANT_CORE_LEARNERS_HALFSPACE_H_
#define CALIBRANT_CORE_LEARNERS_HALFSPACE_H_

#include <cstdint>

#include "core/base/grid.h"
#include "core/base/pair.h"

namespace calibrant::core {

// The paper's halfspace oracle: a w such that, whatever the outcome y in [0, 1],
//
//   sum_i w(i) * phi(i) * (y - grid[i])  <=  max_i |phi(i)| * grid.Gap() / 2.
//
// Any place where phi falls through zero will do. This one walks to the nearest from the cell
// between buckets `low` and `low + 1`. `phi(i)` gives the Pair of its values at i and i + 1.
template <typename Phi>
Split HalfspaceOracle(const Grid& grid, uint32_t low, const Phi& phi) {
  Pair ends = phi(low);
  const bool up = ends[0] > 0 || ends[1] > -ends[0];
  while (!(ends[0] > 0 && ends[1] <= 0)) {
    if (up ? low + 2 == grid.size() : low == 0) return {low, up ? 1.0 : 0.0};
    ends = phi(up ? ++low : --low);
  }
  return {low, ends[0] / (ends[0] - ends[1])};
}

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_LEARNERS_HALFSPACE_H_
