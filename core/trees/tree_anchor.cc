#include "core/trees/tree_anchor.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/portable_math.h"

namespace calibrant::core {
namespace {

// The shares on offer, and the first trust in each.
constexpr Float8 kTreeShares = Float8::Of({0, 0.15, 0.3, 0.5, 0.65, 0.8, 0.9, 1});
constexpr Float8 kFirstTreeTrust = Float8::Of({0.93, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01});

// The part of the trust that is dealt out as at first, at each fit and for each outcome at even
// odds. So without evidence the share sinks.
constexpr float kFitSwitchRate = 0.05;
constexpr float kTreeSwitchRate = 1e-4;
constexpr float kLeastTreeSwitchRate = 1e-9;

float BoundLogit(double probability) {
  return std::clamp(static_cast<float>(Logit(probability)), -kMaxLogit, kMaxLogit);
}

}  // namespace

bool TreeAnchor::IsValid(const Memo& memo) {
  return Anchor::IsValid(memo.anchor) && std::abs(memo.without) <= kMaxLogit &&
         std::abs(memo.shift) <= 2 * kMaxLogit;
}

TreeAnchor::TreeAnchor(Anchor anchor) : anchor_(std::move(anchor)), trust_(kFirstTreeTrust) {}

double TreeAnchor::Share() const { return Sum(trust_ * kTreeShares); }

double TreeAnchor::Predict(std::span<const ActiveGroup> groups, const Forecasts& forecasts,
                           Memo* memo) const {
  const Anchor::Forecast mended = anchor_.Predict(groups, forecasts.trees);
  *memo = {mended.memo, BoundLogit(forecasts.without),
           BoundLogit(mended.probability) - BoundLogit(forecasts.plain)};
  return Sigmoid(std::clamp<double>(memo->without + Share() * memo->shift, -kMaxLogit, kMaxLogit));
}

void TreeAnchor::Learn(std::span<const ActiveGroup> groups, const Memo& memo, double outcome,
                       double weight, double delay, bool patient) {
  anchor_.Learn(groups, memo.anchor, outcome, weight, delay, patient);
  const double p = Sigmoid(memo.without);
  const float switch_rate =
      std::max(kTreeSwitchRate * static_cast<float>(4 * p * (1 - p)), kLeastTreeSwitchRate);
  trust_ = Reweigh(trust_, kFirstTreeTrust, kTreeShares * memo.shift + memo.without,
                   static_cast<float>(outcome), static_cast<float>(weight) / anchor_.dispersion(),
                   switch_rate);
}

void TreeAnchor::NoteFit() {
  trust_ = trust_ * (1 - kFitSwitchRate) + kFirstTreeTrust * kFitSwitchRate;
}

void TreeAnchor::Save(ByteWriter& writer) const {
  anchor_.SaveAsText(writer);
  writer.Fixed(trust_);
}

TreeAnchor TreeAnchor::Load(ByteReader& reader, uint32_t algorithm) {
  absl::StatusOr<Anchor> anchor = Anchor::Load(reader.Text(), algorithm);
  TreeAnchor loaded(reader.Require(anchor.ok()) ? *std::move(anchor) : Anchor());
  loaded.trust_ = reader.Fixed<Float8>();
  reader.Require(Within(loaded.trust_, 0, 1.001) && std::abs(Sum(loaded.trust_) - 1) < 1e-3);
  return loaded;
}

}  // namespace calibrant::core
