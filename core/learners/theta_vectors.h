// The finite learner's step, in the widest vectors.

#ifndef CALIBRANT_CORE_LEARNERS_THETA_VECTORS_H_
#define CALIBRANT_CORE_LEARNERS_THETA_VECTORS_H_

#include <span>

#include "core/base/pair.h"

namespace calibrant::core {

// A step of gradient descent with its own rate for each number:
//   theta = clip(theta + step / sqrt(1 + squares), -1, 1).
void StepThetas(std::span<const Pair> steps, const Pair* squares, Pair* thetas);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_LEARNERS_THETA_VECTORS_H_
