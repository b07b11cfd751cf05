// Seeded synthetic streams whose true probabilities are known, run through the real forecaster with
// its default configuration. The benchmark runs them at full size, and the tests run them small.

#ifndef CALIBRANT_BENCH_SYNTHETIC_SCENARIOS_H_
#define CALIBRANT_BENCH_SYNTHETIC_SCENARIOS_H_

#include <cstddef>
#include <cstdint>
#include <vector>

namespace calibrant::bench {

struct Scenario {
  size_t events = 10'000;
  std::vector<size_t> values = {};  // Of each attribute. All are equally likely.
  double mean_logit = -0.5;         // Of the score. Its standard deviation is 1.2.
  double effect = 0;                // The standard deviation of what each value adds to the truth.
  double (*bend)(double logit) = nullptr;  // From the score's logit to the truth's.
  size_t delay = 0;                        // Events that are predicted while an outcome is awaited.
  size_t change_at = 0;                    // Before this event the score is perfect.
  size_t judged_from = 0;                  // The loss of earlier events is left out.
};

// Expected log loss above that of the truth.
struct ExcessLoss {
  double score = 0;
  double calibrated = 0;  // Of mean_probability.
};

// The mean of `runs` runs, each with a seed of its own.
ExcessLoss MeasureExcessLoss(const Scenario& scenario, uint64_t runs);

inline constexpr double kCorrectedBias = 0.015;

// Bias is the mean of truth minus mean_probability, over a window of the segment's events and over
// runs that each shift another segment.
struct Recovery {
  double first_bias = 0;  // The size of the shift.
  size_t events = 0;      // Of the segment, until the bias is under kCorrectedBias.
  double later_bias = 0;  // The largest in the windows after that.
};

// Gives a perfect score for `quiet_events`, then adds `shift` to the true logit in one of 20
// segments, and follows that segment for `segment_events` of its events.
Recovery MeasureRecovery(size_t quiet_events, double shift, size_t segment_events);

}  // namespace calibrant::bench

#endif  // CALIBRANT_BENCH_SYNTHETIC_SCENARIOS_H_
