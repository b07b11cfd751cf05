// The loops over an event's groups that run in the widest vectors that the processor has.
//
// Highway chooses the instructions at run time. Each lane is computed by itself, with operations
// that IEEE 754 rounds exactly, so the bits are the same whichever it chooses.

#ifndef CALIBRANT_CORE_SIMD_H_
#define CALIBRANT_CORE_SIMD_H_

#include <array>
#include <cstdint>
#include <span>

#include "core/active_group.h"
#include "core/anchor_lanes.h"
#include "core/pair.h"

namespace calibrant::core {

// A number for a group's intercept and one for its slope, in each of the anchor's corrections.
struct alignas(64) Terms {
  Lanes intercept, slope;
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
};

// Adds h(x) times each active group's means; the second also h(x)^2 times its variances.
void AddMeans(const Coefficients* all, std::span<const ActiveGroup> groups, Terms* sum);
void AddMeansAndVariances(const Coefficients* all, std::span<const ActiveGroup> groups,
                          Coefficients* sum);

// Moves the active groups' coefficients. Each group has the prior of its kind.
void StepCoefficients(const FilterStep& step, const TermsPrior* priors, const uint8_t* kinds,
                      std::span<const ActiveGroup> groups, Coefficients* all);

// What is measured of a group. Each array is by Source, and each Pair by Window.
struct alignas(64) GroupSums {
  std::array<Pair, 2> weight, prediction, outcome, slack;
  std::array<Pair, 2> variance;  // Grows with h(x)^2, and the others with h(x).
  std::array<Pair, 2> heaviest;  // A maximum, not a sum.
};

void AddSums(const GroupSums& added, std::span<const ActiveGroup> groups, GroupSums* all);

// A step of gradient descent with its own rate for each number:
//   theta = clip(theta + step / sqrt(1 + squares), -1, 1).
void StepThetas(std::span<const Pair> steps, const Pair* squares, Pair* thetas);

// The bits of Exp, in a fraction of the time, for values from -708 to 709.
void ExpInPlace(std::span<double> values);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_SIMD_H_
