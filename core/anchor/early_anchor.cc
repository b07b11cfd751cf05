#include "core/anchor/early_anchor.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/portable_math.h"

namespace calibrant::core {
namespace {

// The shares on offer, and the first trust in each.
constexpr Float8 kEarlyShares = Float8::Of({0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1});
constexpr Float8 kFirstEarlyTrust = Float8::Of({0.93, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01});
constexpr float kEarlySwitchRate = 3e-5;

// A forecast leaves the score by half as far as the anchors say after so many mature outcomes. The
// first few may otherwise rule it for a whole wait, with nothing to correct them.
constexpr double kCautiousOutcomes = 200;

// What arrives early is biased whenever traffic changes, and that shows only a wait later. So it
// gets half of its share once it has been watched for so many waits. Guesses at the silent events
// make up for the bias, and lift this.
constexpr double kCautiousWaits = 20;

double Boldness(const EarlyAnchor::Evidence& evidence) {
  const auto outcomes = static_cast<double>(evidence.outcomes);
  return outcomes / (outcomes + kCautiousOutcomes);
}

float ClippedLogit(double probability) {
  return std::clamp(static_cast<float>(Logit(probability)), -kMaxLogit, kMaxLogit);
}

}  // namespace

bool EarlyAnchor::IsValid(const Memo& memo) {
  return Anchor::IsValid(memo.anchor) && std::abs(memo.held) <= kMaxLogit &&
         std::abs(memo.early) <= kMaxLogit;
}

EarlyAnchor::EarlyAnchor(Anchor anchor) : anchor_(std::move(anchor)), trust_(kFirstEarlyTrust) {}

double EarlyAnchor::Share(const Evidence& evidence) const {
  const double share = Boldness(evidence) * Sum(trust_ * kEarlyShares);
  if (guessed_) return share;
  const double waits = static_cast<double>(evidence.outcomes) / (1 + evidence.delay);
  return share * waits * waits / (waits * waits + kCautiousWaits * kCautiousWaits);
}

double EarlyAnchor::Predict(std::span<const ActiveGroup> groups, std::optional<double> score,
                            double held, const Evidence& evidence, Memo* memo) const {
  const Anchor::Forecast early = anchor_.Predict(groups, score);
  *memo = {early.memo, ClippedLogit(held), ClippedLogit(early.probability)};
  if (evidence.outcomes == 0) return held;
  if (score) {
    const double doubt = 1 - Boldness(evidence);
    memo->held += static_cast<float>(doubt * (early.memo.score - memo->held));
  }
  return Sigmoid(memo->held + Share(evidence) * (memo->early - memo->held));
}

void EarlyAnchor::Learn(std::span<const ActiveGroup> groups, const Anchor::Memo& memo,
                        double outcome, double weight, uint64_t waited, bool guess) {
  guessed_ = guessed_ || guess;
  delay_ += (static_cast<double>(waited) - delay_) / static_cast<double>(++outcomes_);
  anchor_.Learn(groups, memo, outcome, weight, delay_);
}

void EarlyAnchor::Judge(const Memo& memo, double outcome, double weight) {
  trust_ = Reweigh(trust_, Float8::All(1.F / Float8::kCount),
                   kEarlyShares * (memo.early - memo.held) + memo.held, static_cast<float>(outcome),
                   static_cast<float>(weight), kEarlySwitchRate);
}

void EarlyAnchor::Save(ByteWriter& writer) const {
  anchor_.SaveAsText(writer);
  writer.Fixed(trust_);
  writer.Fixed(delay_);
  writer.Varint(outcomes_);
  writer.Varint(guessed_ ? 1 : 0);
}

EarlyAnchor EarlyAnchor::Load(ByteReader& reader, uint32_t algorithm) {
  absl::StatusOr<Anchor> anchor = Anchor::Load(reader.Text(), algorithm);
  EarlyAnchor early(reader.Require(anchor.ok()) ? *std::move(anchor) : Anchor());
  early.trust_ = reader.Fixed<Float8>();
  early.delay_ = reader.DoubleIn(0, 1e19);
  early.outcomes_ = reader.VarintUpTo(INT64_MAX);
  early.guessed_ = reader.VarintUpTo(1) != 0;
  reader.Require(AreShares(early.trust_));
  return early;
}

}  // namespace calibrant::core
