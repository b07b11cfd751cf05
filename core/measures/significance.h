// Telling a real error from noise.

#ifndef CALIBRANT_CORE_MEASURES_SIGNIFICANCE_H_
#define CALIBRANT_CORE_MEASURES_SIGNIFICANCE_H_

#include <algorithm>

namespace calibrant::core {

// Keeps a variance above zero, and a log loss finite.
inline double ClipForScoring(double probability) { return std::clamp(probability, 1e-6, 1 - 1e-6); }

// A group's residuals, weight * (outcome - probability), summed in the order of the probabilities.
struct Walk {
  double range = 0;     // From the lowest running sum to the highest.
  double variance = 0;  // Of the whole sum, if the probabilities are right.
  double slack = 0;     // How much of the range the grid itself can force.
  double heaviest = 0;  // The largest weight.
};

// The range in standard deviations: Kuiper's statistic.
double Sigmas(const Walk& walk);

// Whether the variance has reached 10, taking the largest weight as 1.
bool HasEnoughVariance(const Walk& walk);

// The normal deviate that is as unlikely as the range less its slack. It is lower than Sigmas by
// far where a few rare or heavy outcomes make the range, since their tail is not normal.
double NetSigmas(const Walk& walk);

// The NetSigmas that noise takes any of so many groups past with at most about this chance.
double NoiseSigmas(double groups, double chance);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_SIGNIFICANCE_H_
