// Finds where a probability lies among two or more increasing ones.
//
// These binary searches take no branch on it, since the processor could not predict one. They
// compare bits as integers, which is quicker and, with no number below zero, gives the same order.

#ifndef CALIBRANT_CORE_BASE_GAPS_H_
#define CALIBRANT_CORE_BASE_GAPS_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

namespace calibrant::core {

// For each list, its last point that is at most the probability, or else its first, but never its
// very last. Side by side, a few searches take little longer than one.
template <size_t kCount>
[[gnu::always_inline]] inline std::array<const double*, kCount> FindGaps(
    const std::array<std::span<const double>, kCount>& lists,
    const std::array<double, kCount>& probabilities) {
  std::array<const double*, kCount> low;
  std::array<int64_t, kCount> keys;
  const auto advance = [&](size_t i, size_t step) {
    low[i] = std::bit_cast<int64_t>(low[i][step]) <= keys[i] ? low[i] + step : low[i];
  };
  size_t fewest = SIZE_MAX;
#pragma GCC unroll 4
  for (size_t i = 0; i < kCount; ++i) fewest = std::min(fewest, lists[i].size() - 1);
  const size_t shared = std::bit_floor(fewest);
#pragma GCC unroll 4
  for (size_t i = 0; i < kCount; ++i) {
    low[i] = lists[i].data();
    keys[i] = std::bit_cast<int64_t>(probabilities[i]) & INT64_MAX;  // The two zeros are one.
    // Each comes down to the same number of gaps, so that all then take the same steps.
    for (size_t gaps = lists[i].size() - 1; gaps > shared;) {
      const size_t step = std::min(gaps / 2, gaps - shared);
      advance(i, step);
      gaps -= step;
    }
  }
  for (size_t step = shared / 2; step > 0; step /= 2) {
#pragma GCC unroll 4
    for (size_t i = 0; i < kCount; ++i) advance(i, step);
  }
  return low;
}

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_GAPS_H_
