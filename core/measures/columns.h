// A sample's attributes and features as columns of small numbers, for the search over intervals.

#ifndef CALIBRANT_CORE_MEASURES_COLUMNS_H_
#define CALIBRANT_CORE_MEASURES_COLUMNS_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/context.h"
#include "core/measures/audit.h"
#include "core/measures/steps.h"

namespace calibrant::core::search {

// The bins from `low` up to, but without, `high`.
struct BinRange {
  uint32_t low = 0;
  uint32_t high = 0;
  auto operator<=>(const BinRange&) const = default;
};

enum class Shape : uint8_t { kBelow, kAbove, kBetween, kMissing };

// An attribute's bins are its values, and a feature's lie between its edges. After them comes a bin
// for a missing feature, and one for the rows from before the attribute or feature was kept.
struct Column {
  uint32_t input = 0;  // The attribute or feature.
  bool is_feature = false;
  uint32_t size = 0;                // How many bins, without the last two.
  std::vector<uint16_t> bins = {};  // By step.

  // The rest is of a feature.
  std::vector<double> edges = {};
  // A few broad intervals, within which an error that needs two features begins to show.
  std::vector<BinRange> seeds = {};
  std::vector<double> charges = {};  // By Shape.

  BinRange missing() const { return {size, size + 1}; }
  Shape ShapeOf(BinRange range) const;
  // Over all intervals of all features, Exp(-charge / 2) adds up to at most 1.
  double Charge(BinRange range) const {
    return is_feature ? charges[static_cast<size_t>(ShapeOf(range))] : 0;
  }
  Interval IntervalOf(BinRange range) const;
};

// The query's attributes in their order, then the sample's features. No outcome bears on them.
std::vector<Column> MakeColumns(const Sample& sample, std::span<const Step> steps,
                                const AuditQuery& query);

}  // namespace calibrant::core::search

#endif  // CALIBRANT_CORE_MEASURES_COLUMNS_H_
