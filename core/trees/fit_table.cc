#include "core/trees/fit_table.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <span>
#include <utility>

#include "core/base/portable_math.h"

namespace calibrant::core {
namespace {

// The precision of the belief that the score is right, in its intercept and in its slope.
constexpr double kInterceptPrecision = 1;
constexpr double kSlopePrecision = 4;
constexpr int kMostNewtonSteps = 30;

// Bounds a fit's memory where a stream has been given many more columns than its older rows have.
constexpr size_t kMostCells = 8'000'000;

Forest::Line FitLine(std::span<const TreeRows::Row> rows) {
  double intercept = 0;
  double slope = 1;
  for (int step = 0; step < kMostNewtonSteps; ++step) {
    double g0 = kInterceptPrecision * intercept;
    double g1 = kSlopePrecision * (slope - 1);
    double h00 = kInterceptPrecision;
    double h01 = 0;
    double h11 = kSlopePrecision;
    for (const auto& [logit, outcome, weight] : rows) {
      const double x = std::isnan(logit) ? 0 : logit;
      const double p = Sigmoid(intercept + slope * x);
      const double curvature = weight * p * (1 - p);
      g0 += weight * (p - outcome);
      g1 += weight * (p - outcome) * x;
      h00 += curvature;
      h01 += curvature * x;
      h11 += curvature * x * x;
    }
    const double determinant = std::max(h00 * h11 - h01 * h01, 1.0);
    const double d0 = (h11 * g0 - h01 * g1) / determinant;
    const double d1 = (h00 * g1 - h01 * g0) / determinant;
    // A whole step can overshoot without bound where the score is far off.
    const double length = std::abs(d0) + 4 * std::abs(d1);
    intercept -= d0 / std::max(length, 1.0);
    slope -= d1 / std::max(length, 1.0);
    if (length < 1e-3) break;
  }
  return {static_cast<float>(intercept), static_cast<float>(slope)};
}

// One column of `cells`, which has `width` of them for each row of a chunk.
template <typename Cell>
std::vector<Cell> Gather(const TreeChunks& chunks, std::vector<Cell> TreeRows::* cells,
                         uint32_t TreeRows::* width, uint32_t id, Cell missing) {
  std::vector<Cell> column;
  for (const auto& chunk : chunks) {
    const size_t stride = (*chunk).*width;
    for (size_t row = 0; row < chunk->rows.size(); ++row) {
      column.push_back(id < stride ? ((*chunk).*cells)[row * stride + id] : missing);
    }
  }
  return column;
}

}  // namespace

size_t CountRows(const TreeChunks& chunks) {
  size_t count = 0;
  for (const auto& chunk : chunks) count += chunk->rows.size();
  return count;
}

FitTable::FitTable(const TreeChunks& chunks, size_t training_rows) {
  uint32_t attributes = 0;
  uint32_t features = 0;
  for (const auto& chunk : chunks) {
    rows.insert(rows.end(), chunk->rows.begin(), chunk->rows.end());
    attributes = std::max(attributes, chunk->attribute_count);
    features = std::max(features, chunk->feature_count);
  }
  line = FitLine(std::span(rows).first(training_rows));

  std::vector<std::vector<uint8_t>> by_column;
  const auto add = [&](Column column, const auto& cells, auto code_of) {
    if (columns.size() == Forest::kMostColumns || columns.size() * rows.size() > kMostCells) return;
    std::vector<uint8_t> coded;
    coded.reserve(cells.size());
    for (const auto cell : cells) coded.push_back(std::invoke(code_of, column, cell));
    if (std::ranges::adjacent_find(coded, std::not_equal_to()) == coded.end()) return;
    columns.push_back(std::move(column));
    by_column.push_back(std::move(coded));
  };

  std::vector<double> numbers;
  std::vector<double> forecasts;
  for (const TreeRows::Row& row : rows) {
    numbers.push_back(row.logit);
    forecasts.push_back(Sigmoid(line.At(row.logit)));
  }
  add(Column::OfNumbers(Column::Source::kScore, 0, numbers), numbers, &Column::CodeOfNumber);
  for (uint32_t id = 0; id < features; ++id) {
    numbers = Gather(chunks, &TreeRows::features, &TreeRows::feature_count, id,
                     std::numeric_limits<double>::quiet_NaN());
    add(Column::OfNumbers(Column::Source::kFeature, id, numbers), numbers, &Column::CodeOfNumber);
  }
  for (uint32_t id = 0; id < attributes; ++id) {
    const std::vector<uint16_t> values =
        Gather(chunks, &TreeRows::values, &TreeRows::attribute_count, id, TreeRows::kUnknown);
    std::vector<Column::Tally> tallies;
    for (size_t row = 0; row < training_rows; ++row) {
      if (values[row] == TreeRows::kUnknown) continue;
      tallies.resize(std::max<size_t>(tallies.size(), values[row] + 1));
      Column::Tally& tally = tallies[values[row]];
      ++tally.rows;
      tally.error += rows[row].weight * (rows[row].outcome - forecasts[row]);
      tally.information += rows[row].weight * forecasts[row] * (1 - forecasts[row]);
    }
    add(Column::OfValues(id, tallies), values, &Column::CodeOfValue);
  }

  codes.reserve(rows.size() * columns.size());
  for (size_t row = 0; row < rows.size(); ++row) {
    for (const std::vector<uint8_t>& column : by_column) codes.push_back(column[row]);
  }
}

}  // namespace calibrant::core
