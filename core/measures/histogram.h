// Some rows of a sample, summed by their bin in one column, and the worst interval among them.

#ifndef CALIBRANT_CORE_MEASURES_HISTOGRAM_H_
#define CALIBRANT_CORE_MEASURES_HISTOGRAM_H_

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/measures/columns.h"
#include "core/measures/steps.h"

namespace calibrant::core::search {

// A step, with the quarter of the sample's variance that its bucket lies in.
struct Summand {
  uint32_t position;  // Among the steps.
  uint32_t quarter;
  double residual;
  double variance;
  float slack;
  float weight;
};

std::vector<Summand> SummandsOf(std::span<const Step> steps);

// A walk that is looked at only between quarters, so that two of them can be added. Its range is at
// most the true one.
class CoarseWalk {
 public:
  void Add(const Summand& row) {
    residuals_[row.quarter] += row.residual;
    variance_ += row.variance;
    slack_ += row.slack;
    heaviest_ = std::max(heaviest_, row.weight);
    ++count_;
  }
  void Add(const CoarseWalk& other);

  uint32_t count() const { return count_; }
  // NetSigmas squared. It may give 0 in place of a result that is at most `floor`.
  double Square(double floor = 0) const;

 private:
  std::array<double, 4> residuals_ = {};
  double variance_ = 0;
  double slack_ = 0;
  float heaviest_ = 0;
  uint32_t count_ = 0;
};

struct Fit {
  BinRange range;
  double square = 0;  // Before its charge.
};

class Histogram {
 public:
  // `column` must outlive this.
  Histogram(const Column& column, std::span<const Summand> rows);

  // Absent if the range has too few of the rows, or all of them.
  std::optional<Fit> Weigh(BinRange range) const;

  // The interval of a feature with the largest square after its charge, or nearly so.
  std::optional<Fit> Worst() const;

 private:
  bool IsProper(const CoarseWalk& walk) const {
    return walk.count() >= kLeastAuditedRows && walk.count() < rows_;
  }
  void Try(BinRange range, const CoarseWalk& walk, std::optional<Fit>* best) const;
  // Each tries the ranges with this end, and with the other one at any edge.
  void TryFrom(uint32_t low, std::optional<Fit>* best) const;
  void TryUpTo(uint32_t high, std::optional<Fit>* best) const;
  std::optional<Fit> WorstBetween() const;

  const Column& column_;
  size_t rows_;
  std::vector<CoarseWalk> bins_;
};

}  // namespace calibrant::core::search

#endif  // CALIBRANT_CORE_MEASURES_HISTOGRAM_H_
