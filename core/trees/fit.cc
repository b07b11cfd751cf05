#include "core/trees/fit.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "core/base/float8.h"
#include "core/base/portable_math.h"
#include "core/trees/fit_table.h"

namespace calibrant::core {
namespace {

// The newest fifth of the rows chooses the number of trees.
constexpr size_t kRowsPerJudgingRow = 5;
// Growing ends once so many trees in a row have not helped those rows.
constexpr size_t kPatience = 20;
// A fit outdates the previous one if its loss is lower by this part, and by this much more, which
// chance alone seldom gives.
constexpr double kClearGain = 0.005;
constexpr double kChanceGain = 5;

constexpr BoosterTask kRecipe = {.most_leaves = Forest::kMostLeaves,
                                 .most_depth = Forest::kMostDepth,
                                 .step = 0.12,
                                 .ridge = 5,
                                 .least_curvature = 0.5,
                                 .column_share = 0.6};
// A tree can combine only the columns that it is given, so it gets at least this many.
constexpr float kLeastColumns = 5.5;

// Trees times rows times columns, which keeps a fit to seconds. A larger table gets fewer trees,
// and they take longer steps.
constexpr size_t kMostWork = 500'000'000;

size_t MostTrees(const FitTable& table) {
  return std::min(kMostWork / (table.codes.size() + 1), Forest::kMostTrees);
}

// Log loss and its derivatives, at the sum of the table's line and of some trees.
class Loss {
 public:
  explicit Loss(const FitTable& table) : rows_(table.rows) {
    for (const TreeRows::Row& row : rows_) starts_.push_back(table.line.At(row.logit));
    // Whole vectors can then be read from any row.
    starts_.resize(rows_.size() + Float8::kCount);
    sums.resize(starts_.size());
  }

  // Of the rows from `first` on.
  double Total(size_t first) const {
    double total = 0;
    for (size_t row = first; row < rows_.size(); ++row) {
      total += Of(rows_[row], starts_[row] + sums[row]);
    }
    return total;
  }

  static double Of(const TreeRows::Row& row, float logit) {
    const double clipped = std::clamp(logit, -kMostLogit, kMostLogit);
    return row.weight * (Log(1 + Exp(clipped)) - row.outcome * clipped);
  }

  // Of the first so many rows.
  void Differentiate(size_t count) {
    slopes.resize(count);
    curvatures.resize(count);
    for (size_t first = 0; first < count; first += Float8::kCount) {
      std::array<float, Float8::kCount> logits;
      for (size_t i = 0; i < Float8::kCount; ++i) {
        logits[i] = std::clamp(starts_[first + i] + sums[first + i], -kMostLogit, kMostLogit);
      }
      const auto forecasts = Sigmoid(Float8::Of(logits)).values();
      for (size_t row = first; row < std::min(first + Float8::kCount, count); ++row) {
        const float p = forecasts[row - first];
        slopes[row] = rows_[row].weight * (p - rows_[row].outcome);
        curvatures[row] = rows_[row].weight * p * (1 - p);
      }
    }
  }

  std::vector<float> sums;
  std::vector<float> slopes;
  std::vector<float> curvatures;

 private:
  static constexpr float kMostLogit = 15;

  std::span<const TreeRows::Row> rows_;
  std::vector<float> starts_;
};

// One run of the booster.
class Growth {
 public:
  Growth(const FitTable& table, size_t training_rows) : loss_(table), task_(kRecipe) {
    task_.codes = table.codes;
    task_.columns = table.columns.size();
    task_.rows = table.rows.size();
    task_.training_rows = training_rows;
    task_.step *= std::sqrt(Forest::kMostTrees / static_cast<float>(MostTrees(table)));
    task_.column_share =
        std::clamp(kLeastColumns / static_cast<float>(task_.columns), task_.column_share, 1.F);
  }

  absl::Status Open(const BoosterFactory& new_booster, uint32_t seed) {
    task_.seed = seed;
    absl::StatusOr<std::unique_ptr<Booster>> booster = new_booster(task_);
    if (!booster.ok()) return booster.status();
    booster_ = *std::move(booster);
    return absl::OkStatus();
  }

  absl::Status AddTree(absl::FunctionRef<bool()> abandoned) {
    if (abandoned()) return absl::CancelledError("the fit was abandoned");
    loss_.Differentiate(task_.training_rows);
    return booster_->Grow(loss_.slopes, loss_.curvatures, std::span(loss_.sums).first(task_.rows));
  }

  // Of the rows that it does not train on.
  double JudgedLoss() const { return loss_.Total(task_.training_rows); }

  absl::StatusOr<std::vector<Tree>> Trees() { return booster_->Trees(); }

 private:
  Loss loss_;
  BoosterTask task_;
  std::unique_ptr<Booster> booster_;
};

struct Trial {
  size_t trees = 0;
  double loss = 0;  // Of the judging rows.
};

// Finds how many trees on the training rows serve the others best.
absl::StatusOr<Trial> TryTrees(const FitTable& table, size_t training_rows, uint32_t seed,
                               const BoosterFactory& new_booster,
                               absl::FunctionRef<bool()> abandoned) {
  Growth growth(table, training_rows);
  Trial best = {0, growth.JudgedLoss()};
  if (table.columns.empty() || training_rows == table.rows.size()) return best;
  if (absl::Status status = growth.Open(new_booster, seed); !status.ok()) return status;
  for (size_t count = 1; count <= std::min(best.trees + kPatience, MostTrees(table)); ++count) {
    if (absl::Status status = growth.AddTree(abandoned); !status.ok()) return status;
    if (const double loss = growth.JudgedLoss(); loss < best.loss) best = {count, loss};
  }
  return best;
}

// On all rows, since the judging ones are the newest.
absl::StatusOr<std::vector<Tree>> GrowTrees(const FitTable& table, size_t count, uint32_t seed,
                                            const BoosterFactory& new_booster,
                                            absl::FunctionRef<bool()> abandoned) {
  if (count == 0) return std::vector<Tree>();
  Growth growth(table, table.rows.size());
  if (absl::Status status = growth.Open(new_booster, seed); !status.ok()) return status;
  for (; count > 0; --count) {
    if (absl::Status status = growth.AddTree(abandoned); !status.ok()) return status;
  }
  return growth.Trees();
}

// Of the rows from `first` on.
double LossOf(const Forest& forest, const TreeChunks& chunks, size_t first) {
  double total = 0;
  size_t number = 0;
  for (const auto& chunk : chunks) {
    const auto& [attributes, features, rows, all_values, all_features] = *chunk;
    for (size_t i = 0; i < rows.size(); ++i) {
      if (number++ < first) continue;
      total +=
          Loss::Of(rows[i], forest.Logit(rows[i].logit,
                                         std::span(all_values).subspan(i * attributes, attributes),
                                         std::span(all_features).subspan(i * features, features)));
    }
  }
  return total;
}

}  // namespace

void FitResult::Save(ByteWriter& writer) const {
  writer.Varint(outdates_previous ? 1 : 0);
  forest.Save(writer);
}

FitResult FitResult::Load(ByteReader& reader) {
  return {reader.VarintUpTo(1) != 0, Forest::Load(reader)};
}

absl::StatusOr<std::string> Fit(const FitRequest& request, const BoosterFactory& new_booster,
                                absl::FunctionRef<bool()> abandoned) {
  const size_t rows = CountRows(request.chunks);
  const size_t training_rows = rows - rows / kRowsPerJudgingRow;
  const FitTable table(request.chunks, training_rows);
  const auto trial = TryTrees(table, training_rows, request.seed, new_booster, abandoned);
  if (!trial.ok()) return trial.status();
  // More rows bear more trees.
  const size_t count = std::min(trial->trees + trial->trees / 10, MostTrees(table));
  const auto trees = GrowTrees(table, count, request.seed, new_booster, abandoned);
  if (!trees.ok()) return trees.status();
  absl::StatusOr<Forest> forest = Forest::Of(table.line, table.columns, *trees);
  if (!forest.ok()) return forest.status();

  FitResult result = {.forest = *std::move(forest)};
  result.outdates_previous =
      request.previous &&
      trial->loss + kChanceGain <
          (1 - kClearGain) * LossOf(*request.previous, request.chunks, training_rows);
  std::string bytes;
  ByteWriter writer(&bytes);
  result.Save(writer);
  return bytes;
}

}  // namespace calibrant::core
