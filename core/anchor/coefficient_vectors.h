// The anchor's coefficients, and its loops over an event's groups, in the widest vectors.

#ifndef CALIBRANT_CORE_ANCHOR_COEFFICIENT_VECTORS_H_
#define CALIBRANT_CORE_ANCHOR_COEFFICIENT_VECTORS_H_

#include <cstdint>
#include <span>

#include "core/base/active_group.h"
#include "core/base/float8.h"

namespace calibrant::core {

// A number for a group's intercept and one for its slope, in each of the anchor's corrections.
struct alignas(64) Terms {
  Float8 intercept, slope;
};

// A prediction reads only the first of its two cache lines.
struct Coefficients {
  Terms mean, variance;
};

struct TermsPrior {
  Terms variance, drift;
};

// One step of the anchor's filter.
struct FilterStep {
  Terms input;   // What a coefficient of a plain group multiplies.
  Terms step;    // Of a mean, for each unit of variance times input.
  Terms shrink;  // Of a variance, for each unit of that squared.
  Terms pace;    // The part of its drift that a variance takes.
};

// Adds h(x) times each active group's means; the second also h(x)^2 times its variances.
void AddMeans(const Coefficients* all, std::span<const ActiveGroup> groups, Terms* sum);
void AddMeansAndVariances(const Coefficients* all, std::span<const ActiveGroup> groups,
                          Coefficients* sum);

// Moves the active groups' coefficients. Each group has the prior of its kind.
void StepCoefficients(const FilterStep& step, const TermsPrior* priors, const uint8_t* kinds,
                      std::span<const ActiveGroup> groups, Coefficients* all);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_ANCHOR_COEFFICIENT_VECTORS_H_
