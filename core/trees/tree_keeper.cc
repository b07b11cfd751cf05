#include "core/trees/tree_keeper.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <utility>

#include "core/base/portable_math.h"
#include "core/base/random.h"

namespace calibrant::core {
namespace {

constexpr size_t kFirstFitRows = 500;

// The next fit waits for new rows that are this part of the sample. Beyond so many rows a further
// one teaches less, so the part grows.
constexpr double kNewShare = 0.2;
constexpr double kAmpleRows = 20'000;
// Only a fit can show that something has changed, so the pause is bounded. It stays short while the
// sample holds most of the history, and where fits end early and so cost little.
constexpr uint32_t kMostSlowness = 3;
constexpr uint32_t kMostSlownessWhileEager = 1;
constexpr size_t kMostTreesOfCheapFit = 20;

// A fit is due after one prediction for so many of its rows, which gives it time.
constexpr size_t kRowsPerPrediction = 16;

// Where one outcome is rare, an ample sample takes only about so many of the other for each, with
// weights that make up for it. It then reaches back far enough to hold many of the rare one.
constexpr double kCommonPerRare = 30;
constexpr double kLeastChanceToKeep = 1e-3;
constexpr uint64_t kMeanOutcomeMemory = 200'000;

constexpr double kLeastScore = 1e-6;

float LogitOrNan(std::optional<double> score) {
  if (!score) return std::numeric_limits<float>::quiet_NaN();
  return static_cast<float>(Logit(std::clamp(*score, kLeastScore, 1 - kLeastScore)));
}

}  // namespace

double TreeKeeper::ChanceToKeep(double outcome) const {
  const auto offered = static_cast<double>(offered_);
  if (offered < std::min(kAmpleRows, config_->tree_sample_size / 2.0)) return 1;
  const double other = outcome == 0 ? mean_outcome_ : outcome == 1 ? 1 - mean_outcome_ : 1;
  return std::clamp(kCommonPerRare * (other + 1 / offered), kLeastChanceToKeep, 1.0);
}

void TreeKeeper::Add(const Context& context, std::optional<double> score, double outcome,
                     double weight) {
  const double chance = ChanceToKeep(outcome);
  ++offered_;
  mean_outcome_ +=
      (outcome - mean_outcome_) / static_cast<double>(std::min(offered_, kMeanOutcomeMemory));
  if (chance < 1 && Random(config_->seed, Random::kThinning, offered_).Uniform() >= chance) return;
  sample_.Add(context,
              {LogitOrNan(score), static_cast<float>(outcome), static_cast<float>(weight / chance)},
              config_->tree_sample_size);
  ++taken_;
  ++new_rows_;
}

bool TreeKeeper::HasEnoughNews() const {
  const auto rows = static_cast<double>(sample_.size());
  const auto news = static_cast<double>(new_rows_);
  const double share = kNewShare * std::sqrt(std::max(1.0, rows / kAmpleRows)) * (1U << slowness_);
  return offered_ >= kFirstFitRows && rows > 0 &&
         news >= share * std::min(rows, static_cast<double>(taken_) - news);
}

void TreeKeeper::NotePrediction() {
  if (request_) {
    predictions_left_ -= std::min<uint64_t>(predictions_left_, 1);
  } else if (HasEnoughNews()) {
    predictions_left_ = PredictionsBeforeFit();
    new_rows_ = 0;
    sample_.Freeze();
    MakeRequest();
  }
}

void TreeKeeper::NoteNewInputs() {
  slowness_ = 0;
  taken_ = std::min<uint64_t>(taken_, sample_.size() + new_rows_);
}

void TreeKeeper::MakeRequest() {
  // Not the stream's seed, so that streams with the same history have the same trees.
  request_ = std::make_shared<const FitRequest>(
      FitRequest{sample_.frozen(), forest_, static_cast<uint32_t>(fits_)});
}

uint64_t TreeKeeper::PredictionsBeforeFit() const {
  return request_ ? predictions_left_
                  : std::max(sample_.size(), kFirstFitRows) / kRowsPerPrediction;
}

bool TreeKeeper::Adopt(std::string_view fit) {
  if (!request_) return false;
  if (!fit.empty()) {
    ByteReader reader(fit);
    FitResult result = FitResult::Load(reader);
    if (!reader.done()) return false;
    const bool young = taken_ < 2 * sample_.size();
    if (result.outdates_previous || (young && result.forest.tree_count() > 0)) {
      slowness_ /= 2;
    } else {
      slowness_ =
          std::min(slowness_ + 1, young || result.forest.tree_count() <= kMostTreesOfCheapFit
                                      ? kMostSlownessWhileEager
                                      : kMostSlowness);
    }
    forest_ = std::make_shared<const Forest>(std::move(result.forest));
    ++fits_;
  }
  request_ = nullptr;
  predictions_left_ = 0;
  sample_.Thaw(config_->tree_sample_size);
  return true;
}

std::optional<double> TreeKeeper::Predict(const Context& context,
                                          std::optional<double> score) const {
  if (tree_count() == 0) return std::nullopt;
  const float logit = forest_->Logit<uint32_t>(LogitOrNan(score), context.values, context.features);
  return std::clamp(Sigmoid(logit), kLeastScore, 1 - kLeastScore);
}

void TreeKeeper::Save(ByteWriter& writer) const {
  for (const uint64_t count : {fits_, offered_, taken_, new_rows_, predictions_left_})
    writer.Varint(count);
  writer.Varint(slowness_);
  writer.Fixed(mean_outcome_);
  sample_.Save(writer);
  writer.Varint(forest_ ? 1 : 0);
  if (forest_) forest_->Save(writer);
}

void TreeKeeper::Load(ByteReader& reader) {
  for (uint64_t* count : {&fits_, &offered_, &taken_, &new_rows_, &predictions_left_}) {
    *count = reader.VarintUpTo(INT64_MAX);
  }
  slowness_ = reader.VarintUpTo(kMostSlowness);
  mean_outcome_ = reader.DoubleIn(0, 1);
  sample_.Load(reader);
  if (reader.VarintUpTo(1) != 0) forest_ = std::make_shared<const Forest>(Forest::Load(reader));
  if (!sample_.frozen().empty()) MakeRequest();
}

size_t TreeKeeper::MemoryBytes() const {
  return sample_.MemoryBytes() + (forest_ ? forest_->MemoryBytes() : 0);
}

}  // namespace calibrant::core
