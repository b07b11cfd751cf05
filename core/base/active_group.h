#ifndef CALIBRANT_CORE_BASE_ACTIVE_GROUP_H_
#define CALIBRANT_CORE_BASE_ACTIVE_GROUP_H_

#include <bit>
#include <cstdint>
#include <span>

namespace calibrant::core {

// A group that an event falls in.
struct ActiveGroup {
  uint32_t index = 0;  // Groups are numbered in the order of their creation; 0 is everyone.
  double value = 1;    // The paper's h(x), in [-1, 1]. It is 1 for a plain group.

  bool is_plain() const { return std::bit_cast<uint64_t>(value) == std::bit_cast<uint64_t>(1.0); }

  friend bool operator==(const ActiveGroup&, const ActiveGroup&) = default;
};

// Calls `visit(index, value)` for each. Plain groups come first as a rule, and for them the value
// is a constant, which saves every multiplication by it.
template <typename Visit>
[[gnu::always_inline]] inline void ForEachActive(std::span<const ActiveGroup> groups, Visit visit) {
  auto at = groups.begin();
  for (; at != groups.end() && at->is_plain(); ++at) visit(at->index, 1.0);
  for (; at != groups.end(); ++at) visit(at->index, at->value);
}

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_ACTIVE_GROUP_H_
