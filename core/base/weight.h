// The bounds on an outcome's weight.

#ifndef CALIBRANT_CORE_BASE_WEIGHT_H_
#define CALIBRANT_CORE_BASE_WEIGHT_H_

namespace calibrant::core {

// The weights that the arithmetic is safe for.
inline constexpr double kLeastWeight = 1e-30;
inline constexpr double kMostWeight = 1e30;

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_WEIGHT_H_
