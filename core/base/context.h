// An event in the numbers that the learners work with.

#ifndef CALIBRANT_CORE_BASE_CONTEXT_H_
#define CALIBRANT_CORE_BASE_CONTEXT_H_

#include <algorithm>
#include <cstdint>
#include <span>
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

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_CONTEXT_H_
