#include "core/anchor/anchor.h"

#include <algorithm>
#include <cmath>

#include "absl/status/status.h"
#include "core/base/bytes.h"
#include "core/base/portable_math.h"
#include "core/base/prefetch.h"
#include "core/base/wide.h"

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

// Outcomes count as half late when they wait for so many predictions.
constexpr double kLateDelay = 2'000;
// Late outcomes leave each correction this part of its drift, since what changes fast has changed
// again by the time it is known.
constexpr Float8 kLateDriftRatios = Float8::Of({1, 0.01, 0.01, 0.01, 0.01, 0.002, 0.002, 0.002});
// The swing's variance in each correction, and the part of a delay over which it fades.
constexpr Float8 kSwingVariance = Float8::Of({0, 0.03, 0.03, 0.03, 0.03, 0.03, 0.03, 0.03});
constexpr double kSwingDelays = 0.1;
// Chance alone gives a dispersion up to the first. The second more makes a stream half restless.
constexpr float kCalmDispersion = 2;
constexpr float kRestlessDispersion = 10;

// An outcome with less p(1 - p) than this brings that much less switching between forecasts, or a
// rare stream would switch many times between two of its rare outcomes.
constexpr float kUsualInformation = 0.01;
constexpr float kInformationFading = 1e-3;

// The filter's step overshoots by far when an outcome was thought very unlikely. While the gate
// has faith, no outcome moves a correction's logit by more than this.
constexpr float kMostEarlyStep = 2;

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

Float8 ClipLogits(Float8 logits) {
  return Min(Max(logits, Float8::All(-kMaxLogit)), Float8::All(kMaxLogit));
}

Float8 CorrectedLogits(const Terms& means, float logit) {
  return ClipLogits(means.intercept + means.slope * logit);
}

// From 0, for outcomes that wait for nothing, toward 1.
float Lateness(double delay) {
  return static_cast<float>(delay * delay / (delay * delay + kLateDelay * kLateDelay));
}

// The part of its drift that each correction takes. It is exactly 1 if nothing is `late`.
Float8 DriftRatios(float late) {
  const float prompt = (1 - late) * (1 - late) * (1 - late);
  return kLateDriftRatios * (1 - prompt) + prompt;
}

}  // namespace

Anchor::Input::Input(float score_logit) : logit(score_logit) {
  const float place = std::clamp(2 * logit + (kKnots - 1) / 2.F, 0.F, kKnots - 1.F);
  knot = std::min(static_cast<size_t>(place), kKnots - 2);
  toward_next = place - static_cast<float>(knot);
}

Anchor::Anchor(uint32_t algorithm) : algorithm_(algorithm), gate_(/*open=*/algorithm < 2) {
  curve_.fill({.mean = {}, .variance = kCurvePrior.variance});
}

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

[[gnu::cold, gnu::noinline]] void Anchor::RaiseAlarm(uint32_t group) {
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
  return Widely([&] { return Combine(groups, score); });
}

Anchor::Forecast Anchor::Combine(std::span<const ActiveGroup> groups,
                                 std::optional<double> score) const {
  Forecast forecast;
  forecast.memo.score = ScoreLogit(score);
  Terms means = Start(Input(forecast.memo.score)).mean;
  AddMeans(groups_.data(), groups, &means);
  const Float8 forecasts = CorrectedLogits(means, forecast.memo.score);
  const Side side = SideOf(blend_.Mean(forecasts));
  blend_.Predict(forecasts, side, &forecast.memo);
  double q = algorithm_ >= 2 ? blend_.Probability(forecast.memo, side)
                             : Sigmoid(blend_.Logit(forecast.memo));
  if (const float restless = Restlessness(); restless > 0) q += restless * (floor_.Apply(q) - q);
  // The score's lane and not the score, so that what an alarm or a Preset has proven gets through.
  if (const double share = gate_.Share(); share > 0) {
    q += share * (Sigmoid(forecast.memo.forecasts[0]) - q);
  }
  forecast.probability = q;
  return forecast;
}

float Anchor::Restlessness() const {
  const float excess = blend_.dispersion() - kCalmDispersion;
  return algorithm_ >= 2 && excess > 0 ? excess / (excess + kRestlessDispersion) : 0;
}

float Anchor::Guard(const Memo& memo, Side side, Float8 p, float outcome, float weight) {
  // Rounding may take a mean of probabilities to 1.
  const float blended = std::min(blend_.Mean(p), 1 - 1e-7F);
  information_ += (blended * (1 - blended) - information_) * kInformationFading;
  const float pace = std::clamp(information_ / kUsualInformation, kLeastPace, 1.F);
  // By today's coefficients, since the memo would show a wrong score only a whole delay later.
  if (gate_.has_faith()) gate_.Learn(p.low[0], blended, side.Outcome(outcome), weight);
  floor_.Count(outcome, weight);
  if (Restlessness() > 0) floor_.Learn(blend_.Logit(memo), outcome, weight / dispersion(), pace);
  return pace;
}

void Anchor::Learn(std::span<const ActiveGroup> groups, const Memo& memo, double outcome,
                   double weight, double delay, bool patient) {
  Widely([&] { Update(groups, memo, outcome, weight, delay, patient); });
}

void Anchor::Update(std::span<const ActiveGroup> groups, const Memo& memo, double outcome,
                    double weight, double delay, bool patient) {
  const Side side = SideOf(memo.mean);
  const float y = side.Outcome(static_cast<float>(outcome));
  const auto omega = static_cast<float>(weight);
  const Input input(memo.score);

  // Today's coefficients, not the memo's: outcomes that arrive together would otherwise each
  // correct the same error in full.
  Coefficients sum = Start(input);
  AddMeansAndVariances(groups_.data(), groups, &sum);
  const float late = algorithm_ >= 2 ? Lateness(delay) : 0;
  const float exposure = late * Restlessness();
  const Float8 swing_variance = kSwingVariance * exposure;
  const Float8 drift = patient ? Float8::All(1) : DriftRatios(late);
  if (late > 0) {
    sum.mean.intercept += swing_;
    sum.variance.intercept += swing_variance;
  }
  const Float8 p = Sigmoid(CorrectedLogits(sum.mean, input.logit) * side.sign);
  const Float8 variance = sum.variance.intercept + sum.variance.slope * (input.logit * input.logit);
  Float8 curvature = p * (1 - p) * omega;
  if (gate_.has_faith()) {
    const Float8 surprise = Max(y - p, p - y) * omega;
    curvature = Max(curvature, surprise * (1 / kMostEarlyStep) - 1 / (variance + 1e-9F));
  }
  const Float8 gain = 1 / (curvature * variance + 1);
  const Float8 step = (y - p) * gain * (omega * side.sign);
  const Float8 shrink = curvature * gain;
  StepCoefficients(
      {{Float8::All(1), Float8::All(input.logit)}, {step, step}, {shrink, shrink}, {drift, drift}},
      (patient ? kPatientPriors : kGroupPriors).data(), kinds_.data(), groups, groups_.data());
  const auto update = [&](Knot& knot, float x) {
    const Float8 reach = knot.variance * x;
    knot.mean += reach * step;
    const Float8 left = knot.variance - reach * reach * shrink;
    knot.variance = Max(left, Min(left + kCurvePrior.drift * drift, kCurvePrior.variance));
  };
  update(curve_[input.knot], 1 - input.toward_next);
  update(curve_[input.knot + 1], input.toward_next);
  if (late > 0) {
    const auto keep = static_cast<float>(1 - 1 / (1 + kSwingDelays * delay));
    swing_ = ClipLogits((swing_ + swing_variance * step) * keep);
  }

  const float blended = blend_.Mean(p);
  const float error = side.sign * omega * (y - blended);
  const float fade = std::min(1.F, omega * omega * blended * (1 - blended) / kWatchInformation);
  const float alarm = kAlarmSquare * blend_.dispersion();
  ForEachActive(groups, [&](uint32_t index, double value) {
    float& errors = errors_[index];
    const auto h = static_cast<float>(value);
    errors += h * (error - h * fade * errors);
    if (errors * errors > alarm) [[unlikely]]
      RaiseAlarm(index);
  });

  // Beside an early anchor, which patient steps imply, that one's own caution covers the first
  // wait.
  gate_.Wait(delay, patient ? 0 : exposure);
  const float pace = algorithm_ >= 2 ? Guard(memo, side, p, static_cast<float>(outcome), omega) : 1;
  blend_.Learn(memo, side, static_cast<float>(outcome), omega, delay, pace);
}

void Anchor::Save(std::string* state) const {
  ByteWriter writer(state);
  Save(writer);
}

void Anchor::Write(ByteWriter& writer, bool as_text) const {
  std::string first;
  ByteWriter before(&first);
  blend_.Save(&before);
  before.Fixed(curve_);
  before.Varint(groups_.size());
  std::string last;
  if (algorithm_ >= 2) {
    ByteWriter after(&last);
    gate_.Save(after);
    floor_.Save(after);
    after.Fixed(swing_);
    after.Fixed(information_);
  }
  constexpr size_t kGroupBytes = sizeof(Coefficients) + sizeof(errors_[0]) + sizeof(kinds_[0]);
  if (as_text) writer.Varint(first.size() + groups_.size() * kGroupBytes + last.size());
  writer.Array(std::span(first));
  writer.EachGroup(groups_.size(),
                   [this](uint32_t group, ByteWriter& out) { out.Fixed(groups_[group]); });
  writer.Array(std::span(errors_));
  writer.Array(std::span(kinds_));
  writer.Array(std::span(last));
}

absl::StatusOr<Anchor> Anchor::Load(std::string_view state, uint32_t algorithm) {
  Anchor anchor(algorithm);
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
  if (algorithm >= 2) {
    anchor.gate_.Load(reader);
    anchor.floor_.Load(reader);
    anchor.swing_ = reader.Fixed<Float8>();
    anchor.information_ = reader.Fixed<float>();
    reader.Require(Within(anchor.swing_, -kMaxLogit, kMaxLogit) && anchor.information_ >= 0 &&
                   anchor.information_ <= 1);
  }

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
