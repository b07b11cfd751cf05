#include "core/measures/columns.h"

#include <algorithm>
#include <utility>

#include "core/base/portable_math.h"
#include "core/groups/edges.h"

namespace calibrant::core::search {
namespace {

// A feature is cut at about so many quantiles, and at no more of the query's edges.
constexpr size_t kQuantiles = 256;
// The quantiles are of so many rows at most, and a bin has about so many of them at least.
constexpr size_t kQuantileRows = 8'192;
constexpr double kLeastBinRows = 8;

Column AttributeColumn(const Sample& sample, std::span<const Step> steps, uint32_t attribute) {
  Column column = {.input = attribute};
  column.bins.reserve(steps.size());
  for (const Step& step : steps) {
    const uint16_t value = sample.values(step.row)[attribute];
    column.bins.push_back(value);
    if (value != Sample::kUnknown) column.size = std::max(column.size, value + 1U);
  }
  // An attribute has no use for the first of the last two bins, and the second may not fit.
  std::ranges::replace(column.bins, Sample::kUnknown, column.size);
  return column;
}

// Increasing, and no two with the same key.
std::vector<double> EdgesOf(std::span<const uint32_t> keys, std::span<const double> given) {
  std::vector<uint32_t> present;
  for (const uint32_t key : keys) {
    if (key < Sample::kMissingKey) present.push_back(key);
  }
  const size_t count = std::min(present.size(), kQuantileRows);
  for (size_t i = 0; i < count; ++i) present[i] = present[i * present.size() / count];
  present.resize(count);
  std::ranges::sort(present);
  std::vector<ValueTally> tallies;
  for (size_t i = 0; i < count; ++i) {
    if (i == 0 || present[i] != present[i - 1]) tallies.push_back({Sample::ValueOf(present[i])});
    ++tallies.back().count;
  }

  std::vector<double> edges;
  for (size_t i = 0; i < given.size(); i += 1 + given.size() / kQuantiles) {
    edges.push_back(given[i]);
  }
  for (const double edge : QuantileEdges(tallies, kQuantiles, kLeastBinRows)) edges.push_back(edge);
  std::ranges::stable_sort(edges, {}, Sample::KeyOf);
  edges.erase(std::ranges::unique(edges, {}, Sample::KeyOf).begin(), edges.end());
  return edges;
}

// How many of the increasing `cuts` are at most `key`. The first is 0. It takes no branch on `key`.
uint32_t CutsUpTo(std::span<const uint32_t> cuts, uint32_t key) {
  size_t last = 0;
  for (size_t left = cuts.size(); left > 1; left -= left / 2) {
    last += cuts[last + left / 2] <= key ? left / 2 : 0;
  }
  return last + 1;
}

// The two halves, the first and the last eighth, and the rows that lack the feature.
std::vector<BinRange> SeedsOf(const Column& column) {
  std::vector<size_t> below(column.size + 3);
  for (const uint16_t bin : column.bins) ++below[bin + 1];
  for (size_t i = 1; i < below.size(); ++i) below[i] += below[i - 1];
  std::vector<BinRange> seeds = {column.missing()};
  if (column.size < 2) return seeds;
  const auto cut_near = [&](size_t eighths) -> uint32_t {
    const auto distance = [target = below[column.size] * eighths / 8](size_t rows) {
      return std::max(rows, target) - std::min(rows, target);
    };
    return std::ranges::min_element(&below[1], &below[column.size], {}, distance) - below.data();
  };
  const uint32_t middle = cut_near(4);
  seeds.push_back({0, middle});
  seeds.push_back({middle, column.size});
  if (const uint32_t cut = cut_near(1); cut < middle) seeds.push_back({0, cut});
  if (const uint32_t cut = cut_near(7); cut > middle) seeds.push_back({cut, column.size});
  return seeds;
}

Column FeatureColumn(const Sample& sample, std::span<const Step> steps, uint32_t feature,
                     std::span<const double> given_edges) {
  // In the sample's own order, on which no outcome bears.
  std::vector<uint32_t> keys(sample.size());
  for (size_t i = 0; i < keys.size(); ++i) keys[i] = sample.keys(i)[feature];
  Column column = {.input = feature, .is_feature = true, .edges = EdgesOf(keys, given_edges)};
  column.size = column.edges.size() + 1;

  std::vector<uint32_t> cuts = {0};
  for (const double edge : column.edges) cuts.push_back(Sample::KeyOf(edge));
  cuts.insert(cuts.end(), {Sample::kMissingKey, Sample::kUnknownKey});
  column.bins.reserve(steps.size());
  for (const Step& step : steps) column.bins.push_back(CutsUpTo(cuts, keys[step.row]) - 1);
  column.seeds = SeedsOf(column);

  // Each feature has an equal part of the whole, of which each shape has its `share`.
  const auto charge = [&sample](double intervals, double share) {
    return 2 * Log(static_cast<double>(sample.feature_count()) * std::max(intervals, 1.0) / share);
  };
  const auto edges = static_cast<double>(column.edges.size());
  column.charges = {charge(edges, 0.35), charge(edges, 0.35), charge(edges * (edges - 1) / 2, 0.2),
                    charge(1, 0.1)};
  return column;
}

}  // namespace

Shape Column::ShapeOf(BinRange range) const {
  if (range.low == size) return Shape::kMissing;
  if (range.low == 0) return Shape::kBelow;
  return range.high == size ? Shape::kAbove : Shape::kBetween;
}

Interval Column::IntervalOf(BinRange range) const {
  Interval interval = {.feature = input, .missing = range == missing()};
  if (interval.missing) return interval;
  if (range.low > 0) interval.min = edges[range.low - 1];
  if (range.high < size) interval.max = edges[range.high - 1];
  return interval;
}

std::vector<Column> MakeColumns(const Sample& sample, std::span<const Step> steps,
                                const AuditQuery& query) {
  std::vector<Column> columns;
  columns.reserve(query.attributes.size() + sample.feature_count());
  for (const uint32_t attribute : query.attributes) {
    columns.push_back(AttributeColumn(sample, steps, attribute));
  }
  for (uint32_t feature = 0; feature < sample.feature_count(); ++feature) {
    std::span<const double> edges;
    if (feature < query.edges.size()) edges = query.edges[feature];
    columns.push_back(FeatureColumn(sample, steps, feature, edges));
  }
  return columns;
}

}  // namespace calibrant::core::search
