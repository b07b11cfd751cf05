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

inline constexpr std::array kGroupSumMembers = {&GroupSums::weight,   &GroupSums::prediction,
                                                &GroupSums::outcome,  &GroupSums::slack,
                                                &GroupSums::variance, &GroupSums::heaviest};

// Beyond any real sum, and small enough that no figure made from it overflows.
inline constexpr double kMostMeasuredSum = 1e120;

// For a sum of terms that are not negative. Where `before` is more than the sum held, by rounding
// or because it has decayed, the sum falls no lower than `after`.
inline Pair WithTermReplaced(Pair sum, Pair before, Pair after) {
  const Pair least = sum < after ? sum : after;
  const Pair replaced = sum + (after - before);
  return replaced > least ? replaced : least;
}

void AddSums(const GroupSums& added, std::span<const ActiveGroup> groups, GroupSums* all);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_SUM_VECTORS_H_
