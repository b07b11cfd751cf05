// An event in the numbers that the learners work with.

#ifndef CALIBRANT_CORE_BASE_CONTEXT_H_
#define CALIBRANT_CORE_BASE_CONTEXT_H_

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "core/base/active_group.h"

namespace calibrant::core {

// An attribute's values are numbered as they are first seen, after these two.
inline constexpr uint32_t kMissingValue = 0;
inline constexpr uint32_t kOtherValue = 1;
inline constexpr uint32_t kFirstValue = 2;
// Of an attribute that was added after the event was predicted.
inline constexpr uint32_t kUnknownValue = UINT32_MAX;

// The paper's x.
struct Context {
  std::vector<uint32_t> values = {};     // By attribute.
  std::vector<double> features = {};     // Clamped to their ranges; NaN if missing.
  std::vector<ActiveGroup> groups = {};  // Those with h(x) != 0, everyone first.
  // The features from this one on were added after the event was predicted.
  size_t first_unknown_feature = SIZE_MAX;

  std::span<const double> known_features() const {
    return std::span(features).first(std::min(first_unknown_feature, features.size()));
  }
};

// An attribute having one value.
struct Literal {
  uint32_t attribute = 0;
  uint32_t value = 0;
  bool operator==(const Literal&) const = default;
};

// Literals of distinct attributes, joined by "and". The empty one is everyone.
using Conjunction = std::vector<Literal>;

template <typename Value>
bool Satisfies(std::span<const Value> values, const Conjunction& conjunction) {
  return std::ranges::all_of(conjunction, [values](const Literal& literal) {
    return values[literal.attribute] == literal.value;
  });
}

// A feature being in [min, max), or being missing. An infinite end is no bound.
struct Interval {
  uint32_t feature = 0;
  double min = -std::numeric_limits<double>::infinity();
  double max = std::numeric_limits<double>::infinity();
  bool missing = false;

  bool has_min() const { return std::isfinite(min); }
  bool has_max() const { return std::isfinite(max); }
  bool Holds(double value) const {
    return missing ? std::isnan(value) : value >= min && (value < max || !has_max());
  }
  bool operator==(const Interval&) const = default;
};

// A conjunction with intervals beside its literals. They are of distinct features, in their order.
struct Region {
  // NOLINTNEXTLINE(google-explicit-constructor): any conjunction is a region.
  Region(Conjunction literals = {}, std::vector<Interval> ranges = {})
      : conjunction(std::move(literals)), intervals(std::move(ranges)) {}

  Conjunction conjunction;
  std::vector<Interval> intervals;

  bool Holds(const Context& context) const {
    return Satisfies<uint32_t>(context.values, conjunction) &&
           std::ranges::all_of(intervals, [&context](const Interval& interval) {
             return interval.Holds(context.features[interval.feature]);
           });
  }
  bool operator==(const Region&) const = default;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_CONTEXT_H_
