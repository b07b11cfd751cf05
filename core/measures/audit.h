// The search of a sample for the conjunctions, declared or not, that are worst calibrated.
//
// A conjunction may hold intervals of the sample's features. Those are so many that noise alone
// makes some look bad, so each pays a charge out of its conjunction's squared sigmas: twice the
// logarithm of how many it was picked from. That keeps the chance of a false alarm however the
// thresholds are tuned, and leaves conjunctions of values nearly as easy to find as without them.

#ifndef CALIBRANT_CORE_MEASURES_AUDIT_H_
#define CALIBRANT_CORE_MEASURES_AUDIT_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/base/context.h"
#include "core/base/grid.h"
#include "core/measures/sample.h"

namespace calibrant::core {

struct AuditQuery {
  std::vector<uint32_t> attributes;  // In the order that conjunctions will have them.
  uint32_t depth = 3;                // The most literals and intervals in a conjunction.
  size_t count = 10;                 // The most conjunctions to return; at least 1.
  // How often a search of a calibrated sample may call anything significant.
  double false_alarm_chance = 0.02;
  bool skip_explained = false;
  // By feature: thresholds to try besides the sample's quantiles.
  std::vector<std::vector<double>> edges = {};
  // About the most steps, of a few nanoseconds each, to spend on conjunctions with intervals.
  double interval_steps = 5e8;
};

struct Suspect {
  Conjunction conjunction;
  uint64_t outcome_count = 0;
  double mean_prediction = 0;
  double mean_outcome = 0;
  double sigmas = 0;  // NetSigmas, after the charge.
  std::vector<Interval> intervals = {};
  double charge = 0;  // For them.

  Region region() const { return {conjunction, intervals}; }
};

struct AuditResult {
  std::vector<Suspect> suspects;  // The largest sigmas first.
  uint64_t search_size = 0;       // How many conjunctions the search counts as.
  double noise_sigmas = 0;        // A suspect whose sigmas is larger is significant.
};

// A conjunction with fewer rows is not weighed.
inline constexpr size_t kLeastAuditedRows = 20;

// Exact over conjunctions of values. Those with intervals are tried, the likeliest first, as far as
// `interval_steps` goes.
AuditResult Audit(const Sample& sample, const Grid& grid, const AuditQuery& query);

// The figures of one conjunction, over the rows that `query` would search.
Suspect Weigh(const Sample& sample, const Grid& grid, const AuditQuery& query, const Region& region,
              double charge = 0);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_AUDIT_H_
