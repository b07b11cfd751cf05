#ifndef CALIBRANT_CORE_ACTIVE_GROUP_H_
#define CALIBRANT_CORE_ACTIVE_GROUP_H_

#include <cstdint>

namespace calibrant::core {

// A group that an event falls in.
struct ActiveGroup {
  uint32_t index = 0;  // Groups are numbered in the order of their creation; 0 is everyone.
  double value = 1;    // The paper's h(x), in [-1, 1]. It is 1 for a plain group.

  friend bool operator==(const ActiveGroup&, const ActiveGroup&) = default;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_ACTIVE_GROUP_H_
