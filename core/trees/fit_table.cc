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

// The order of many values is partly that of their own noise, which trees would then learn. So
// there a row gets the bias that the other folds show for its value, and in steps too coarse to
// tell the value by.
constexpr size_t kFewValues = 16;
constexpr size_t kRowsToRankValue = 500;
constexpr size_t kFolds = 5;
constexpr size_t kBiasCodes = 16;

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

struct CodedColumn {
  Column column;
  std::vector<uint8_t> codes;  // By row.
};

CodedColumn CodeNumbers(Column::Source source, uint32_t id, const std::vector<double>& numbers,
                        size_t most_codes = kLastCode) {
  CodedColumn coded = {Column::OfNumbers(source, id, numbers, most_codes), {}};
  coded.codes.reserve(numbers.size());
  for (const double number : numbers) coded.codes.push_back(coded.column.CodeOfNumber(number));
  return coded;
}

// Whether the biases go with the rows' own errors, by two standard deviations.
bool Foretell(std::span<const double> biases, std::span<const Column::Tally> errors) {
  double sum = 0;
  double variance = 0;
  for (size_t row = 0; row < biases.size(); ++row) {
    if (std::isnan(biases[row])) continue;
    sum += biases[row] * errors[row].error;
    variance += biases[row] * biases[row] * errors[row].error * errors[row].error;
  }
  // Each pair of rows is in the sum twice, which doubles its variance.
  return sum > 2 * std::sqrt(2 * variance);
}

// Gives no codes for many values that tell nothing. `errors` has a Tally of each row by itself.
CodedColumn CodeValues(uint32_t id, std::span<const uint16_t> values,
                       std::span<const Column::Tally> errors, size_t training_rows) {
  const auto tally_of = [&](size_t end, size_t skipped_fold) {
    std::vector<Column::Tally> tallies;
    for (size_t row = 0; row < end; ++row) {
      if (values[row] >= kMostCodedValues || row % kFolds == skipped_fold) continue;
      tallies.resize(std::max<size_t>(tallies.size(), values[row] + 1));
      Column::Tally& tally = tallies[values[row]];
      tally = {tally.rows + 1, tally.error + errors[row].error,
               tally.information + errors[row].information};
    }
    return tallies;
  };
  const std::vector<Column::Tally> trained = tally_of(training_rows, kFolds);
  const size_t count = std::ranges::count_if(trained, &Column::Tally::rows);
  if (count <= std::clamp<size_t>(training_rows / kRowsToRankValue, kFewValues, kLastCode)) {
    CodedColumn coded = {Column::OfValues(id, trained), {}};
    for (const uint16_t value : values) coded.codes.push_back(coded.column.CodeOfValue(value));
    return coded;
  }

  std::vector<double> biases(values.size(), std::numeric_limits<double>::quiet_NaN());
  for (size_t fold = 0; fold < kFolds; ++fold) {
    const std::vector<Column::Tally> others = tally_of(training_rows, fold);
    for (size_t row = fold; row < values.size(); row += kFolds) {
      const auto& tallies = row < training_rows ? others : trained;
      if (values[row] < tallies.size()) biases[row] = tallies[values[row]].Bias();
    }
  }
  if (!Foretell(biases, errors)) return {};
  CodedColumn coded = CodeNumbers(Column::Source::kAttribute, id, biases, kBiasCodes);
  for (const Column::Tally& tally : tally_of(values.size(), kFolds)) {
    coded.column.codes.push_back(coded.column.CodeOfNumber(tally.Bias()));
  }
  coded.column.edges.clear();
  return coded;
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
  const auto add = [&](CodedColumn coded) {
    if (columns.size() == Forest::kMostColumns || columns.size() * rows.size() > kMostCells ||
        std::ranges::adjacent_find(coded.codes, std::not_equal_to()) == coded.codes.end()) {
      return;
    }
    columns.push_back(std::move(coded.column));
    by_column.push_back(std::move(coded.codes));
  };

  std::vector<double> logits;
  std::vector<Column::Tally> errors;
  for (const auto& [logit, outcome, weight] : rows) {
    logits.push_back(logit);
    const double p = Sigmoid(line.At(logit));
    errors.push_back({1, weight * (outcome - p), weight * p * (1 - p)});
  }
  add(CodeNumbers(Column::Source::kScore, 0, logits));
  for (uint32_t id = 0; id < features; ++id) {
    add(CodeNumbers(Column::Source::kFeature, id,
                    Gather(chunks, &TreeRows::features, &TreeRows::feature_count, id,
                           std::numeric_limits<double>::quiet_NaN())));
  }
  for (uint32_t id = 0; id < attributes; ++id) {
    add(CodeValues(
        id, Gather(chunks, &TreeRows::values, &TreeRows::attribute_count, id, TreeRows::kUnknown),
        errors, training_rows));
  }

  codes.reserve(rows.size() * columns.size());
  for (size_t row = 0; row < rows.size(); ++row) {
    for (const std::vector<uint8_t>& column : by_column) codes.push_back(column[row]);
  }
}

}  // namespace calibrant::core
