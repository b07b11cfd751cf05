// The sums that are kept for each group, and adding to them in the widest vectors.

#ifndef CALIBRANT_CORE_MEASURES_SUM_VECTORS_H_
#define CALIBRANT_CORE_MEASURES_SUM_VECTORS_H_

#include <array>
#include <span>

#include "core/base/active_group.h"
#include "core/base/pair.h"

namespace calibrant::core {

// What is measured of a group. Each array is by Source, and each Pair by Window.
struct alignas(64) GroupSums {
  std::array<Pair, 2> weight, prediction, outcome, slack;
  std::array<Pair, 2> variance;  // Grows with h(x)^2, and the others with h(x).
  std::array<Pair, 2> heaviest;  // A maximum, not a sum.
};

void AddSums(const GroupSums& added, std::span<const ActiveGroup> groups, GroupSums* all);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_SUM_VECTORS_H_
