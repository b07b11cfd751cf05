// Telling a real error from noise.

#ifndef CALIBRANT_CORE_MEASURES_SIGNIFICANCE_H_
#define CALIBRANT_CORE_MEASURES_SIGNIFICANCE_H_

#include <algorithm>

namespace calibrant::core {

// Keeps a variance above zero, and a log loss finite.
inline double ClipForScoring(double probability) { return std::clamp(probability, 1e-6, 1 - 1e-6); }

// A monitor looks every few seconds for ever, so one look must very seldom raise a false alarm.
inline constexpr double kMonitorsChance = 1e-7;

// The variance, or the error, from which a group is judged, taking its largest weight as 1.
inline constexpr double kLeastEvidence = 10;

// A group's residuals, weight * (outcome - probability), summed in the order of the probabilities.
struct Walk {
  double range = 0;     // From the lowest running sum to the highest.
  double variance = 0;  // Of the whole sum, if the probabilities are right.
  double slack = 0;     // How much of the range the grid itself can force.
  double heaviest = 0;  // The largest weight.
};

// The range in standard deviations: Kuiper's statistic.
double Sigmas(const Walk& walk);

// Either lets a group be judged. The second goes by the range less its slack, in which
// probabilities that are far too near 0 or 1 show long before they have any variance.
bool HasEnoughVariance(const Walk& walk);
bool HasEnoughExcess(const Walk& walk);

// The normal deviate that is as unlikely as the range less its slack. It is lower than Sigmas by
// far where a few rare or heavy outcomes make the range, since their tail is not normal.
double NetSigmas(const Walk& walk);

// The range at which NetSigmas would reach `sigmas`, which is positive.
double RangeAt(const Walk& walk, double sigmas);

// The NetSigmas that noise takes any of so many groups past with at most about this chance.
double NoiseSigmas(double groups, double chance);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_SIGNIFICANCE_H_
