// Where to cut a feature, given some of its values.

#ifndef CALIBRANT_CORE_GROUPS_EDGES_H_
#define CALIBRANT_CORE_GROUPS_EDGES_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace calibrant::core {

// A finite value, and how often it came.
struct ValueTally {
  double value = 0;
  uint64_t count = 0;
};

// A number above `low` and at most `high`, with the fewest decimal digits. Both are finite.
double SimplestBetween(double low, double high);

// Increasing edges of few digits that cut increasing `tallies` into about so many `bands`. A value
// that fills a band has one to itself. The others share the rest evenly, in bands of about `least`
// or more.
std::vector<double> QuantileEdges(std::span<const ValueTally> tallies, size_t bands, double least);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_GROUPS_EDGES_H_
