// The rows of a sample, in the form that the audit's searches sum.

#ifndef CALIBRANT_CORE_MEASURES_STEPS_H_
#define CALIBRANT_CORE_MEASURES_STEPS_H_

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "core/base/context.h"
#include "core/base/grid.h"
#include "core/measures/sample.h"
#include "core/measures/significance.h"

namespace calibrant::core::search {

// One row of the sample, ready to be summed.
struct Step {
  double residual;
  double variance;
  float slack;
  float weight;
  uint32_t row;
  uint32_t bucket;
};

// Sums steps that come in the order of their buckets.
class Walker {
 public:
  void Add(const Step& step) {
    if (step.bucket != bucket_) {
      bucket_ = step.bucket;
      lowest_ = std::min(lowest_, sum_);
      highest_ = std::max(highest_, sum_);
    }
    ++count_;
    sum_ += step.residual;
    variance_ += step.variance;
    slack_ += step.slack;
    heaviest_ = std::max(heaviest_, step.weight);
  }

  uint32_t count() const { return count_; }
  Walk walk() const {
    return {std::max(highest_, sum_) - std::min(lowest_, sum_), variance_, slack_, heaviest_};
  }

 private:
  double sum_ = 0;
  double variance_ = 0;
  double slack_ = 0;
  double lowest_ = 0;
  double highest_ = 0;
  float heaviest_ = 0;
  uint32_t bucket_ = 0;
  uint32_t count_ = 0;
};

// The rows in `region`, in the order of their buckets.
std::vector<Step> StepsOf(const Sample& sample, const Grid& grid, const Region& region,
                          bool skip_explained);

Walk WalkOver(std::span<const Step> steps);

}  // namespace calibrant::core::search

#endif  // CALIBRANT_CORE_MEASURES_STEPS_H_
