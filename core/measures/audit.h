// The search of a sample for the conjunctions, declared or not, that are worst calibrated.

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
  uint32_t depth = 3;                // The most literals in a conjunction.
  size_t count = 10;                 // The most conjunctions to return; at least 1.
  // How often a search of a calibrated sample may call anything significant.
  double false_alarm_chance = 0.02;
  bool skip_explained = false;
};

struct Suspect {
  Conjunction conjunction;
  uint64_t outcome_count = 0;
  double mean_prediction = 0;
  double mean_outcome = 0;
  double sigmas = 0;  // NetSigmas.
};

struct AuditResult {
  std::vector<Suspect> suspects;  // The largest sigmas first.
  uint64_t search_size = 0;       // How many conjunctions were weighed.
  double noise_sigmas = 0;        // A suspect whose sigmas is larger is significant.
};

// A conjunction with fewer rows is not weighed.
inline constexpr size_t kLeastAuditedRows = 20;

// Exact: it weighs every conjunction with enough rows, without ever holding a list of them.
AuditResult Audit(const Sample& sample, const Grid& grid, const AuditQuery& query);

// The figures of one conjunction, over the rows that `query` would search.
Suspect Weigh(const Sample& sample, const Grid& grid, const AuditQuery& query,
              const Conjunction& conjunction);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_AUDIT_H_
