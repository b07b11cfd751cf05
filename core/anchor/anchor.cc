#include "core/anchor/anchor.h"

#include <algorithm>
#include <cmath>

#include "absl/status/status.h"
#include "core/base/bytes.h"
#include "core/base/portable_math.h"
#include "core/base/prefetch.h"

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
constexpr std::array<Temperament, Float8::kCount> kTemperaments = {{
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
// A patient step gives the corrections that drift faster than this only a part of their drift.
constexpr float kFastDrift = 1e-3;
constexpr float kPatientDriftRatio = 0.01;

// A group's errors fade over this much information, the sum of p(1 - p), and raise the alarm at
// 3.6 standard deviations. The variance is then that of a change of about 0.4 in the logit, in the
// score's lane too, since a small group has little say in the blend.
constexpr float kWatchInformation = 160;
constexpr float kAlarmSquare = 3.6F * 3.6F * kWatchInformation / 2;
constexpr Float8 kAlarmVariance = Float8::All(0.15);

// An error measured on a sample is about this sure.
constexpr float kPresetVariance = 0.03;

struct Prior {
  Float8 variance, drift;
};

template <typename Function>
constexpr Prior MakePrior(Function variance_and_drift) {
  std::array<float, Float8::kCount> variances{}, drifts{};
  for (size_t i = 0; i < Float8::kCount; ++i) {
    const auto [variance, drift] = variance_and_drift(kTemperaments[i]);
    variances[i] = variance;
    drifts[i] = drift;
  }
  return {Float8::Of(variances), Float8::Of(drifts)};
}

enum PriorKind : uint8_t { kEveryoneKind, kSingleKind, kJointKind };

constexpr TermsPrior MakeGroupPrior(PriorKind kind, bool patient = false) {
  const auto intercept = [=](Temperament t) {
    if (patient && t.everyone_drift > kFastDrift) {
      t.everyone_drift *= kPatientDriftRatio;
      t.group_drift *= kPatientDriftRatio;
    }
    if (kind == kEveryoneKind) return std::array{t.everyone, t.everyone_drift};
    const float ratio = kind == kJointKind ? t.joint_ratio : 1;
    return std::array{t.group * ratio, t.group_drift * ratio};
  };
  const auto slope = [=](const Temperament& t) {
    const auto [variance, drift] = intercept(t);
    const float ratio = kind == kEveryoneKind ? kEveryoneSlopeRatio : t.slope_ratio;
    return std::array{variance * ratio, drift * kShapeDriftRatio};
  };
  return {{MakePrior(intercept).variance, MakePrior(slope).variance},
          {MakePrior(intercept).drift, MakePrior(slope).drift}};
}

constexpr std::array kGroupPriors = {MakeGroupPrior(kEveryoneKind), MakeGroupPrior(kSingleKind),
                                     MakeGroupPrior(kJointKind)};
constexpr std::array kPatientPriors = {MakeGroupPrior(kEveryoneKind, true),
                                       MakeGroupPrior(kSingleKind, true),
                                       MakeGroupPrior(kJointKind, true)};
constexpr Prior kCurvePrior = MakePrior(
    [](const Temperament& t) { return std::array{t.curve, t.group_drift * kShapeDriftRatio}; });

// A missing score counts as one half.
float ScoreLogit(std::optional<double> score) {
  const double logit = Logit(std::clamp(score.value_or(0.5), 1e-7, 1 - 1e-7));
  return std::clamp(static_cast<float>(logit), -kMaxLogit, kMaxLogit);
}

bool AreValid(Float8 mean, Float8 variance) {
  // No step is large enough to change a float of 1e12, so learning keeps to these bounds.
  return Within(mean, -1e12, 1e12) && Within(variance, 0, 3);
}

Float8 CorrectedLogits(const Terms& means, float logit) {
  return Min(Max(means.intercept + means.slope * logit, Float8::All(-kMaxLogit)),
             Float8::All(kMaxLogit));
}

}  // namespace

Anchor::Input::Input(float score_logit) : logit(score_logit) {
  const float place = std::clamp(2 * logit + (kKnots - 1) / 2.F, 0.F, kKnots - 1.F);
  knot = std::min(static_cast<size_t>(place), kKnots - 2);
  toward_next = place - static_cast<float>(knot);
}

Anchor::Anchor() { curve_.fill({.mean = {}, .variance = kCurvePrior.variance}); }

void Anchor::AddGroup(bool joint) {
  const PriorKind kind = groups_.empty() ? kEveryoneKind : joint ? kJointKind : kSingleKind;
  AddItem(groups_).variance = kGroupPriors[kind].variance;
  AddItem(errors_);
  AddItem(kinds_) = kind;
}

void Anchor::Prefetch(std::span<const ActiveGroup> groups, bool to_learn) const {
  for (const ActiveGroup& active : groups) {
    PrefetchLine(&groups_[active.index].mean);
    if (!to_learn) continue;
    PrefetchLine(&groups_[active.index].variance);
    PrefetchLine(&errors_[active.index]);
    PrefetchLine(&kinds_[active.index]);
  }
}

void Anchor::Preset(uint32_t group, double logit) {
  // The score's lane too, or the blend would dilute what is proven: a small group has little say
  // in the shares.
  auto& [mean, variance] = groups_[group];
  mean.intercept = Float8::All(static_cast<float>(logit));
  variance.intercept = Max(variance.intercept, Float8::All(kPresetVariance));
}

[[gnu::cold]] void Anchor::RaiseAlarm(uint32_t group) {
  errors_[group] = 0;
  Float8& variance = groups_[group].variance.intercept;
  variance = Max(variance, kAlarmVariance);
}

inline Coefficients Anchor::Start(const Input& input) const {
  const Knot& below = curve_[input.knot];
  const Knot& above = curve_[input.knot + 1];
  const float up = input.toward_next;
  return {.mean = {below.mean * (1 - up) + above.mean * up, Float8::All(1)},
          .variance = {below.variance * ((1 - up) * (1 - up)) + above.variance * (up * up), {}}};
}

Anchor::Forecast Anchor::Predict(std::span<const ActiveGroup> groups,
                                 std::optional<double> score) const {
  Forecast forecast;
  forecast.memo.score = ScoreLogit(score);
  Terms means = Start(Input(forecast.memo.score)).mean;
  AddMeans(groups_.data(), groups, &means);
  const Float8 forecasts = CorrectedLogits(means, forecast.memo.score);
  forecast.probability = Sigmoid(blend_.Predict(forecasts, &forecast.memo));
  return forecast;
}

void Anchor::Learn(std::span<const ActiveGroup> groups, const Memo& memo, double outcome,
                   double weight, double delay, bool patient) {
  const auto y = static_cast<float>(outcome);
  const auto omega = static_cast<float>(weight);
  const Input input(memo.score);

  // Today's coefficients, not the memo's: outcomes that arrive together would otherwise each
  // correct the same error in full.
  Coefficients sum = Start(input);
  AddMeansAndVariances(groups_.data(), groups, &sum);
  const Float8 p = Sigmoid(CorrectedLogits(sum.mean, input.logit));
  const Float8 variance = sum.variance.intercept + sum.variance.slope * (input.logit * input.logit);
  const Float8 curvature = p * (1 - p) * omega;
  const Float8 gain = 1 / (curvature * variance + 1);
  const Float8 step = (y - p) * gain * omega;
  const Float8 shrink = curvature * gain;
  StepCoefficients({{Float8::All(1), Float8::All(input.logit)}, {step, step}, {shrink, shrink}},
                   (patient ? kPatientPriors : kGroupPriors).data(), kinds_.data(), groups,
                   groups_.data());
  const auto update = [&](Knot& knot, float x) {
    const Float8 reach = knot.variance * x;
    knot.mean += reach * step;
    const Float8 left = knot.variance - reach * reach * shrink;
    knot.variance = Max(left, Min(left + kCurvePrior.drift, kCurvePrior.variance));
  };
  update(curve_[input.knot], 1 - input.toward_next);
  update(curve_[input.knot + 1], input.toward_next);

  const float blended = blend_.Mean(p);
  const float error = omega * (y - blended);
  const float fade = std::min(1.F, omega * omega * blended * (1 - blended) / kWatchInformation);
  const float alarm = kAlarmSquare * blend_.dispersion();
  ForEachActive(groups, [&](uint32_t index, double value) {
    float& errors = errors_[index];
    const auto h = static_cast<float>(value);
    errors += h * (error - h * fade * errors);
    if (errors * errors > alarm) [[unlikely]]
      RaiseAlarm(index);
  });

  blend_.Learn(memo, y, omega, delay);
}

void Anchor::Save(std::string* state) const {
  ByteWriter writer(state);
  blend_.Save(&writer);
  writer.Fixed(curve_);
  writer.Varint(groups_.size());
  writer.Array(std::span(groups_));
  writer.Array(std::span(errors_));
  writer.Array(std::span(kinds_));
}

void Anchor::SaveAsText(ByteWriter& writer) const {
  std::string state;
  Save(&state);
  writer.Text(state);
}

absl::StatusOr<Anchor> Anchor::Load(std::string_view state) {
  Anchor anchor;
  ByteReader reader(state);
  anchor.blend_.Load(&reader);
  reader.Array(std::span(anchor.curve_));
  const size_t count = reader.Count(sizeof(Coefficients));
  anchor.groups_.resize(count);
  anchor.errors_.resize(count);
  anchor.kinds_.resize(count);
  reader.Array(std::span(anchor.groups_));
  reader.Array(std::span(anchor.errors_));
  reader.Array(std::span(anchor.kinds_));

  for (const Knot& knot : anchor.curve_) reader.Require(AreValid(knot.mean, knot.variance));
  for (size_t i = 0; i < count; ++i) {
    const auto& [mean, variance] = anchor.groups_[i];
    reader.Require(AreValid(mean.intercept, variance.intercept) &&
                   AreValid(mean.slope, variance.slope) && std::isfinite(anchor.errors_[i]) &&
                   anchor.kinds_[i] < kGroupPriors.size());
  }
  if (!reader.done()) return absl::InvalidArgumentError("the anchor's state is damaged");
  return anchor;
}

}  // namespace calibrant::core
