#include "core/anchor.h"

#include <algorithm>
#include <cmath>

#include "absl/status/status.h"
#include "core/bytes.h"
#include "core/portable_math.h"
#include "core/prefetch.h"

namespace calibrant::core {
namespace {

// What a correction expects, as variances of logits. A drift is what each outcome adds to one.
struct Temperament {
  float everyone, everyone_drift;
  float group, group_drift;
  float joint_ratio;  // A joint group's variances, as a part of a single one's.
  float slope_ratio;  // A group's slope's prior, as a part of its intercept's.
  float curve;
};

// clang-format off
constexpr std::array<Temperament, Lanes::kCount> kTemperaments = {{
    {0,    0,    0,    0,    0,    0,     0},      // The score itself.
    {0.1,  1e-8, 5e-4, 1e-9, 0.3,  0.5,   3e-4},   // Nearly right, but for what alarms find.
    {1,    1e-7, 0.1,  1e-7, 0.01, 0.004, 3},      // A bent score, and offsets that add up.
    {1,    1e-6, 0.1,  1e-6, 0.3,  0.25,  0.003},  // Lasting errors of every kind.
    {0.03, 3e-8, 0.1,  3e-8, 0.1,  0.03,  0.001},  // Groups are off, but not the whole.
    {1,    1e-4, 0.03, 3e-5, 0.3,  0.01,  0.03},   // Everything drifts slowly.
    {3,    1e-2, 0.03, 3e-5, 0.3,  0.25,  0.03},   // The whole moves fast.
    {3,    3e-2, 0.3,  3e-3, 1,    0.3,   0.01},   // Everything moves fast.
}};
// clang-format on
constexpr float kEveryoneSlopeRatio = 0.25;
// The drift of slopes and of the curve, as a part of the drift of intercepts.
constexpr float kShapeDriftRatio = 0.01;

// A group's errors fade over this much information, the sum of p(1 - p), and raise the alarm at
// 3.6 standard deviations. The variance is then that of a change of about 0.4 in the logit, in the
// score's lane too, since a small group has little say in the blend.
constexpr float kWatchInformation = 160;
constexpr float kAlarmSquare = 3.6F * 3.6F * kWatchInformation / 2;
constexpr Lanes kAlarmVariance = Lanes::All(0.15);

// An error measured on a sample is about this sure.
constexpr float kPresetVariance = 0.03;

struct Prior {
  Lanes variance, drift;
};

template <typename Function>
constexpr Prior MakePrior(Function variance_and_drift) {
  std::array<float, Lanes::kCount> variances{}, drifts{};
  for (size_t i = 0; i < Lanes::kCount; ++i) {
    const auto [variance, drift] = variance_and_drift(kTemperaments[i]);
    variances[i] = variance;
    drifts[i] = drift;
  }
  return {Lanes::Of(variances), Lanes::Of(drifts)};
}

enum PriorKind : uint32_t { kEveryoneKind, kSingleKind, kJointKind };

struct GroupPrior {
  Prior intercept, slope;
};

constexpr GroupPrior MakeGroupPrior(PriorKind kind) {
  const auto intercept = [=](const Temperament& t) {
    if (kind == kEveryoneKind) return std::array{t.everyone, t.everyone_drift};
    const float ratio = kind == kJointKind ? t.joint_ratio : 1;
    return std::array{t.group * ratio, t.group_drift * ratio};
  };
  const auto slope = [=](const Temperament& t) {
    const auto [variance, drift] = intercept(t);
    const float ratio = kind == kEveryoneKind ? kEveryoneSlopeRatio : t.slope_ratio;
    return std::array{variance * ratio, drift * kShapeDriftRatio};
  };
  return {MakePrior(intercept), MakePrior(slope)};
}

constexpr std::array kGroupPriors = {MakeGroupPrior(kEveryoneKind), MakeGroupPrior(kSingleKind),
                                     MakeGroupPrior(kJointKind)};
constexpr Prior kCurvePrior = MakePrior(
    [](const Temperament& t) { return std::array{t.curve, t.group_drift * kShapeDriftRatio}; });

// A missing score counts as one half.
float ScoreLogit(std::optional<double> score) {
  const double logit = Logit(std::clamp(score.value_or(0.5), 1e-7, 1 - 1e-7));
  return std::clamp(static_cast<float>(logit), -kMaxLogit, kMaxLogit);
}

}  // namespace

bool Anchor::Coefficient::IsValid() const {
  // No step is large enough to change a float of 1e12, so learning keeps to these bounds.
  return Within(mean, -1e12, 1e12) && Within(variance, 0, 3);
}

Anchor::Input::Input(float score_logit) : logit(score_logit) {
  const float place = std::clamp(2 * logit + (kKnots - 1) / 2.F, 0.F, kKnots - 1.F);
  knot = std::min(static_cast<size_t>(place), kKnots - 2);
  toward_next = place - static_cast<float>(knot);
}

Anchor::Anchor() { curve_.fill({.mean = {}, .variance = kCurvePrior.variance}); }

void Anchor::AddGroup(bool joint) {
  const PriorKind kind = groups_.empty() ? kEveryoneKind : joint ? kJointKind : kSingleKind;
  watches_.push_back({.kind = kind});
  Group& group = groups_.emplace_back();
  group.intercept.variance = kGroupPriors[kind].intercept.variance;
  group.slope.variance = kGroupPriors[kind].slope.variance;
}

void Anchor::Prefetch(std::span<const ActiveGroup> groups) const {
  PrefetchActive(groups_, groups);
  PrefetchActive(watches_, groups);
}

void Anchor::Preset(uint32_t group, double logit) {
  // The score's lane too, or the blend would dilute what is proven: a small group has little say
  // in the shares.
  Coefficient& intercept = groups_[group].intercept;
  intercept.mean = Lanes::All(static_cast<float>(logit));
  intercept.variance = Max(intercept.variance, Lanes::All(kPresetVariance));
}

Lanes Anchor::Correct(std::span<const ActiveGroup> groups, const Input& input) const {
  Lanes intercept = curve_[input.knot].mean * (1 - input.toward_next) +
                    curve_[input.knot + 1].mean * input.toward_next;
  Lanes slope = Lanes::All(1);
  for (const ActiveGroup& active : groups) {
    const Group& group = groups_[active.index];
    const auto value = static_cast<float>(active.value);
    intercept += group.intercept.mean * value;
    slope += group.slope.mean * value;
  }
  return Min(Max(intercept + slope * input.logit, Lanes::All(-kMaxLogit)), Lanes::All(kMaxLogit));
}

Lanes Anchor::Variance(std::span<const ActiveGroup> groups, const Input& input) const {
  const auto square = [](float x) { return x * x; };
  Lanes intercept = curve_[input.knot].variance * square(1 - input.toward_next) +
                    curve_[input.knot + 1].variance * square(input.toward_next);
  Lanes slope;
  for (const ActiveGroup& active : groups) {
    const Group& group = groups_[active.index];
    const float value = square(static_cast<float>(active.value));
    intercept += group.intercept.variance * value;
    slope += group.slope.variance * value;
  }
  return intercept + slope * square(input.logit);
}

Anchor::Forecast Anchor::Predict(std::span<const ActiveGroup> groups,
                                 std::optional<double> score) const {
  Forecast forecast;
  forecast.memo.score = ScoreLogit(score);
  const Lanes forecasts = Correct(groups, Input(forecast.memo.score));
  forecast.probability = Sigmoid(blend_.Predict(forecasts, &forecast.memo));
  return forecast;
}

void Anchor::Learn(std::span<const ActiveGroup> groups, const Memo& memo, double outcome,
                   double weight, double delay) {
  const auto y = static_cast<float>(outcome);
  const auto omega = static_cast<float>(weight);
  const Input input(memo.score);

  // Today's coefficients, not the memo's: outcomes that arrive together would otherwise each
  // correct the same error in full.
  const Lanes p = Sigmoid(Correct(groups, input));
  const Lanes curvature = p * (1 - p) * omega;
  const Lanes gain = 1 / (curvature * Variance(groups, input) + 1);
  const Lanes step = (y - p) * gain * omega;
  const Lanes shrink = curvature * gain;
  const auto update = [&](Coefficient& coefficient, float x, const Prior& prior) {
    const Lanes reach = coefficient.variance * x;
    coefficient.mean += reach * step;
    const Lanes left = coefficient.variance - reach * reach * shrink;
    // Drift stops at the prior, but an alarm may have raised the variance beyond it.
    coefficient.variance = Max(left, Min(left + prior.drift, prior.variance));
  };
  update(curve_[input.knot], 1 - input.toward_next, kCurvePrior);
  update(curve_[input.knot + 1], input.toward_next, kCurvePrior);

  const float blended = blend_.Mean(p);
  const float error = omega * (y - blended);
  const float fade = std::min(1.F, omega * omega * blended * (1 - blended) / kWatchInformation);
  const float alarm = kAlarmSquare * blend_.dispersion();
  for (const ActiveGroup& active : groups) {
    Group& group = groups_[active.index];
    Watch& watch = watches_[active.index];
    const auto value = static_cast<float>(active.value);
    const GroupPrior& prior = kGroupPriors[watch.kind];
    update(group.intercept, value, prior.intercept);
    update(group.slope, value * input.logit, prior.slope);
    watch.error += value * (error - value * fade * watch.error);
    if (watch.error * watch.error > alarm) [[unlikely]] {
      watch.error = 0;
      group.intercept.variance = Max(group.intercept.variance, kAlarmVariance);
    }
  }

  blend_.Learn(memo, y, omega, delay);
}

void Anchor::Save(std::string* state) const {
  ByteWriter writer(state);
  blend_.Save(&writer);
  writer.Fixed(curve_);
  writer.Varint(groups_.size());
  writer.Array(std::span(groups_));
  writer.Array(std::span(watches_));
}

absl::StatusOr<Anchor> Anchor::Load(std::string_view state) {
  Anchor anchor;
  ByteReader reader(state);
  anchor.blend_.Load(&reader);
  reader.Array(std::span(anchor.curve_));
  const size_t count = reader.Count(sizeof(Group) + sizeof(Watch));
  anchor.groups_.resize(count);
  anchor.watches_.resize(count);
  reader.Array(std::span(anchor.groups_));
  reader.Array(std::span(anchor.watches_));

  for (const Coefficient& knot : anchor.curve_) reader.Require(knot.IsValid());
  for (const Group& group : anchor.groups_) {
    reader.Require(group.intercept.IsValid() && group.slope.IsValid());
  }
  for (const Watch& watch : anchor.watches_) {
    reader.Require(std::isfinite(watch.error) && watch.kind < kGroupPriors.size());
  }
  if (!reader.done()) return absl::InvalidArgumentError("the anchor's state is damaged");
  return anchor;
}

}  // namespace calibrant::core
