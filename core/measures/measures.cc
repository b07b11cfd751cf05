#include "core/measures/measures.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/base/portable_math.h"
#include "core/base/wide.h"

namespace calibrant::core {
namespace {

constexpr int kEpochBits = 64;

constexpr uint64_t kFirstPeriodLength = 100;

// Far more than rounding can put between a sum of weights and one of residuals.
constexpr double kRoundingRoom = 1e-6;

// What is left, after so many epochs, of a recent sum.
double EpochDecay(uint64_t epochs) {
  if (epochs == 0) return 1;
  return epochs > 4 ? 0 : std::ldexp(1.0, -kEpochBits * static_cast<int>(epochs));
}

// A share that rounding, or a damaged state, cannot take outside [0, 1].
double Share(double part, double whole) {
  return whole > 0 ? std::clamp(part / whole, 0.0, 1.0) : 0;
}

double MeanLogLoss(double sum, double weight) { return std::clamp(sum / weight, 0.0, 14.0); }

}  // namespace

Measures::Measures(const Grid* grid, uint64_t half_life)
    : grid_(grid),
      rows_(grid->size()),
      growth_(Exp(std::numbers::ln2 / static_cast<double>(half_life))),
      period_length_(kFirstPeriodLength) {
  for (Losses& losses : losses_) losses.bucket_weights.resize(grid->size());
}

void Measures::Advance() {
  scale_ *= growth_;
  if (scale_ >= kEpochScale) BeginEpoch();
}

[[gnu::noinline]] void Measures::BeginEpoch() {
  scale_ /= kEpochScale;
  ++epoch_;
  for (auto& by_window : margins_) by_window[kRecent].clear();
  comparison_.ScaleRecent(EpochDecay(1));
  const Pair decay = {1, EpochDecay(1)};
  for (Losses& losses : losses_) {
    losses.squared *= decay;
    losses.log *= decay;
    for (Pair& weight : losses.bucket_weights) weight *= decay;
  }
}

void Measures::AddGroup() {
  AddItem(groups_);
  AddItem(sums_);
}

[[gnu::noinline]] void Measures::CatchUp(uint32_t index) {
  Group& group = groups_[index];
  GroupSums& sums = sums_[index];
  const Pair decay = {1, EpochDecay(epoch_ - group.epoch)};
  group.epoch = epoch_;
  for (const Source source : {kCalibrated, kScore}) {
    for (const auto member : kGroupSumMembers) (sums.*member)[source] *= decay;
    sums.variance[source] *= decay;  // It is a sum of squares.
    for (Pair& residual : rows_.Cells(group.residuals[source])) residual *= decay;
  }
}

void Measures::SetSums(Source source, Pair weight, double probability, uint32_t bucket,
                       double outcome, GroupSums& sums) const {
  // A score beyond the grid has the residual of the grid's end, and so its variance.
  const double clipped = ClipForScoring(grid_->Clip(probability));
  sums.weight[source] = weight;
  sums.prediction[source] = weight * probability;
  sums.outcome[source] = weight * outcome;
  sums.slack[source] = weight * grid_->Slack(bucket);
  sums.variance[source] = weight * weight * (clipped * (1 - clipped));
  sums.heaviest[source] = weight;
}

double Measures::LogLoss(double probability, double outcome) {
  const double clipped = ClipForScoring(probability);
  // Neither line asks whether an outcome is 0 or 1, which the processor could not guess.
  const bool binary = outcome * (1 - outcome) == 0;
  return binary ? -Log(std::abs((1 - outcome) - clipped))
                : -(outcome * Log(clipped) + (1 - outcome) * Log(1 - clipped));
}

double Measures::AddLosses(Source source, Pair weight, double probability, double outcome) {
  const double loss = LogLoss(probability, outcome);
  losses_[source].squared += weight * ((outcome - probability) * (outcome - probability));
  losses_[source].log += weight * loss;
  return loss;
}

void Measures::Prefetch(std::span<const ActiveGroup> groups) const {
  PrefetchActive(groups_, groups);
}

void Measures::PrefetchCells(std::span<const ActiveGroup> groups, uint32_t bucket,
                             std::optional<double> score) const {
  Widely([&] {
    const BucketRows::Place drawn = rows_.PlaceOf(bucket);
    const BucketRows::Place lower = rows_.PlaceOf(grid_->Locate(score.value_or(0)).low);
    for (const ActiveGroup& active : groups) {
      const auto& residuals = groups_[active.index].residuals;
      drawn.Prefetch(residuals[kCalibrated], 1);
      lower.Prefetch(residuals[kScore], 2);
    }
  });
  PrefetchActive(sums_, groups);
}

void Measures::AddOutcome(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
                          std::optional<double> score, double outcome, double weight) {
  const Grid& grid = *grid_;
  const auto [low, upper] = grid.Locate(score.value_or(0));
  const Pair weights = {weight, weight * scale_};
  GroupSums added;
  const double loss = AddLosses(kCalibrated, weights, grid[bucket], outcome);
  losses_[kCalibrated].bucket_weights[bucket] += weights;
  SetSums(kCalibrated, weights, grid[bucket], bucket, outcome, added);
  double gain = 0;
  if (score) {
    gain = AddLosses(kScore, weights, *score, outcome) - loss;
    losses_[kScore].bucket_weights[low] += weights * (1 - upper);
    losses_[kScore].bucket_weights[low + 1] += weights * upper;
    SetSums(kScore, weights, *score, low, outcome, added);
  } else {
    SetSums(kScore, Pair{}, 0, 0, 0, added);
  }
  comparison_.Add({grid[bucket], mean, score, outcome, weights, gain});

  // Copies, which stay in registers whatever the loop stores.
  Group* const all = groups_.data();
  const uint64_t epoch = epoch_;
  const double scale = scale_;
  const Pair residual = weights * (outcome - grid[bucket]);
  const Pair below = weights * ((1 - upper) * (outcome - grid[low]));
  const Pair above = weights * (upper * (outcome - grid[low + 1]));
  const BucketRows::Place drawn = rows_.PlaceOf(bucket);
  const BucketRows::Place first = rows_.PlaceOf(low), last = rows_.PlaceOf(low + 1);
  ForEachActive(groups, [&](uint32_t index, double value) {
    Group& group = all[index];
    if (group.epoch != epoch) [[unlikely]]
      CatchUp(index);
    ++group.outcomes;
    group.last_scale = scale;
    *rows_.Touch(group.residuals[kCalibrated], drawn, drawn) += residual * value;
    if (!score) return;
    Pair* cells = rows_.Touch(group.residuals[kScore], first, last);
    cells[0] += below * value;
    cells[1] += above * value;
  });
  AddSums(added, groups, sums_.data());
}

void Measures::Add(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
                   std::optional<double> score, double outcome, double weight) {
  Advance();
  Widely([&] { AddOutcome(groups, bucket, mean, score, outcome, weight); });

  if (outcome_count() < (marks_.size() + 1) * period_length_) return;
  marks_.push_back(MarkNow());
  if (marks_.size() < kMostPeriods) return;
  for (size_t i = 0; i < kMostPeriods / 2; ++i) marks_[i] = marks_[2 * i + 1];
  marks_.resize(kMostPeriods / 2);
  period_length_ *= 2;
}

double Measures::Factor(uint32_t group, Window window) const {
  return window == kLifetime ? 1 : EpochDecay(epoch_ - groups_[group].epoch) / scale_;
}

double Measures::Weight(uint32_t group, Source source, Window window) const {
  return sums_[group].weight[source][window] * Factor(group, window);
}

double Measures::Residual(uint32_t group, Source source, Window window) const {
  double sum = 0;
  for (const Pair cell : rows_.Cells(groups_[group].residuals[source]))
    sum += std::abs(cell[window]);
  if (!outlines_.empty()) sum = outlines_[group][source].magnitudes[window];
  // Only a correction, which recent sums take as new, can bring it above the weight.
  const double most = sums_[group].weight[source][window] * (1 + kRoundingRoom);
  return std::min(sum, most) * Factor(group, window);
}

// Without its range, and in the group's own scale, on which no use of a Walk depends.
Walk Measures::WalkOf(uint32_t group, Source source, Window window) const {
  const GroupSums& sums = sums_[group];
  return {0, sums.variance[source][window], sums.slack[source][window],
          sums.heaviest[source][window]};
}

double Measures::Range(uint32_t group, Source source, Window window) const {
  double sum = 0;
  double lowest = 0;
  double highest = 0;
  for (const Pair cell : rows_.Cells(groups_[group].residuals[source])) {
    sum += cell[window];
    lowest = std::min(lowest, sum);
    highest = std::max(highest, sum);
  }
  const double range =
      outlines_.empty() ? highest - lowest : outlines_[group][source].range[window];
  return std::min(range, sums_[group].weight[source][window]);
}

// The loops of Residual and Range, for both windows at once.
Measures::RowOutline Measures::OutlineOf(const BucketRow& row) const {
  Pair magnitudes = {}, sum = {}, lowest = {}, highest = {};
  for (const Pair cell : rows_.Cells(row)) {
    magnitudes += cell < 0 ? -cell : cell;
    sum += cell;
    lowest = sum < lowest ? sum : lowest;
    highest = highest < sum ? sum : highest;
  }
  return {magnitudes, highest - lowest};
}

std::optional<GroupFigures> Measures::OfGroup(uint32_t group, Source source, Window window,
                                              double chance) const {
  const GroupSums& sums = sums_[group];
  GroupFigures figures;
  figures.weight = Weight(group, source, window);
  if (figures.weight <= 0) return std::nullopt;
  figures.mean_prediction = Share(sums.prediction[source][window], sums.weight[source][window]);
  figures.mean_outcome = Share(sums.outcome[source][window], sums.weight[source][window]);
  figures.error = Share(Residual(group, source, window), Weight(0, source, window));
  figures.variance = sums.variance[source][window] * Factor(group, window) * Factor(group, window);
  Walk walk = WalkOf(group, source, window);
  walk.range = Range(group, source, window);
  figures.sigmas = Sigmas(walk);
  if (IsJudged(walk, group, window)) {
    figures.net_sigmas = NetSigmas(walk);
    figures.significant = *figures.net_sigmas > NoiseSigmas(group_count(), chance);
  }
  return figures;
}

// Decay scales a Walk without changing its sigmas, so a group whose events have stopped would stay
// significant for ever. So its sums are held against its weights as they were when last seen.
Walk Measures::Faded(Walk walk, uint32_t group, Window window) const {
  if (window == kLifetime) return walk;
  const double left = Factor(group, window) * groups_[group].last_scale;
  return {walk.range * left, walk.variance * left * left, walk.slack * left, walk.heaviest};
}

bool Measures::IsJudged(const Walk& walk, uint32_t group, Window window) const {
  const Walk faded = Faded(walk, group, window);
  return (HasEnoughVariance(walk) && HasEnoughVariance(faded)) ||
         (HasEnoughExcess(walk) && HasEnoughExcess(faded));
}

double Measures::DetectableError(uint32_t group, Source source, Window window,
                                 double chance) const {
  const double weight = sums_[group].weight[source][window];
  const Walk walk = WalkOf(group, source, window);
  double range = RangeAt(walk, NoiseSigmas(group_count(), chance));
  if (!IsJudged(walk, group, window)) {
    const double left = std::clamp(Faded({.range = 1}, group, window).range, 1e-30, 1.0);
    range = std::max(range, walk.slack + kLeastEvidence * walk.heaviest / left);
  }
  return range < weight ? range / weight : 1;
}

// A residual is at most the group's weight, and gains no more than the weight does. That spares
// reading the cells of nearly every group.
std::optional<double> Measures::Error(Source source, Window window) const {
  const double weight = Weight(0, source, window);
  if (weight <= 0) return std::nullopt;
  std::vector<double>& margins = margins_[source][window];
  margins.resize(group_count());
  const double factor = Factor(0, window);
  double worst = 0;
  for (uint32_t group = 0; group < group_count(); ++group) {
    const double scaled = sums_[group].weight[source][window];
    if ((scaled * (1 + kRoundingRoom) - margins[group]) * factor <= worst) continue;
    const double residual = Residual(group, source, window);
    worst = std::max(worst, residual);
    if (groups_[group].epoch == epoch_) margins[group] = scaled - residual / factor;
  }
  return Share(worst, weight);
}

std::optional<StreamFigures> Measures::OfStream(Source source, Window window, double chance) const {
  const std::optional<double> error = Error(source, window);
  if (!error) return std::nullopt;
  const Losses& losses = losses_[source];
  const double scaled_weight = sums_[0].weight[source][window];
  StreamFigures figures;
  figures.weight = Weight(0, source, window);
  figures.error = *error;
  figures.brier_score = Share(losses.squared[window], scaled_weight);
  figures.log_loss = MeanLogLoss(losses.log[window], scaled_weight);
  figures.auc = comparison_.Auc(source, window);
  figures.noise_sigmas = NoiseSigmas(group_count(), chance);
  for (uint32_t group = 0; group < group_count(); ++group) {
    Walk walk = WalkOf(group, source, window);
    // The range is at most the weight, which spares reading the cells of small groups.
    walk.range = sums_[group].weight[source][window];
    if (!IsJudged(walk, group, window)) continue;
    walk.range = Range(group, source, window);
    if (!IsJudged(walk, group, window)) continue;
    figures.max_sigmas = std::max(figures.max_sigmas.value_or(0), NetSigmas(walk));
  }
  for (uint32_t bucket = 0; bucket < grid_->size(); ++bucket) {
    const double weight = losses.bucket_weights[bucket][window];
    const double point = (*grid_)[bucket];
    const double residual = rows_.PlaceOf(bucket).Get(groups_[0].residuals[source])[window];
    if (weight * Factor(0, window) <= 0) continue;
    figures.reliability.push_back(
        {point, Share(point * weight + residual, weight), weight * Factor(0, window)});
  }
  return figures;
}

Measures::Marks Measures::MarkNow() const {
  Marks marks;
  for (const Source source : {kCalibrated, kScore}) {
    marks[source] = {Weight(0, source, kLifetime), losses_[source].log[0],
                     Error(source, kRecent).value_or(0)};
  }
  return marks;
}

std::vector<Period> Measures::History() const {
  std::vector<Marks> marks = marks_;
  if (outcome_count() > marks.size() * period_length_) marks.push_back(MarkNow());
  std::vector<Period> history;
  Marks before;
  for (const Marks& after : marks) {
    Period& period = history.emplace_back();
    period.end = std::min<uint64_t>(history.size() * period_length_, outcome_count());
    for (const Source source : {kCalibrated, kScore}) {
      const double weight = after[source].weight - before[source].weight;
      const double loss = after[source].log_loss - before[source].log_loss;
      if (weight > 0) period.log_loss[source] = MeanLogLoss(loss, weight);
      if (after[source].weight > 0) period.recent_error[source] = after[source].recent_error;
    }
    before = after;
  }
  return history;
}

size_t Measures::MemoryBytes() const {
  return groups_.capacity() * (sizeof(Group) + sizeof(GroupSums) + 4 * sizeof(double)) +
         rows_.MemoryBytes() + losses_.size() * grid_->size() * sizeof(Pair) +
         marks_.capacity() * sizeof(Marks) + comparison_.MemoryBytes();
}

}  // namespace calibrant::core
