#include "core/measures.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/portable_math.h"

namespace calibrant::core {
namespace {

constexpr int kEpochBits = 64;
constexpr double kEpochScale = 0x1p64;

constexpr uint64_t kFirstPeriodLength = 100;
constexpr size_t kMostPeriods = 128;

// A monitor looks every few seconds for ever, so one look must very seldom raise a false alarm.
constexpr double kFalseAlarmChance = 1e-7;

// Beyond any real sum, and small enough that no figure made from it overflows.
constexpr double kMostMeasuredSum = 1e120;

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

Pair LoadSum(ByteReader& reader) {
  const double lifetime = reader.DoubleIn(0, kMostMeasuredSum);
  return Pair{lifetime, reader.DoubleIn(0, kMostMeasuredSum)};
}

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
  if (scale_ < kEpochScale) return;
  scale_ /= kEpochScale;
  ++epoch_;
  const Pair decay = {1, EpochDecay(1)};
  for (Losses& losses : losses_) {
    losses.squared *= decay;
    losses.log *= decay;
    for (Pair& weight : losses.bucket_weights) weight *= decay;
  }
}

void Measures::CatchUp(Group& group) {
  const Pair decay = {1, EpochDecay(epoch_ - group.epoch)};
  group.epoch = epoch_;
  for (auto& [sums, residuals] : group.sources) {
    sums = {sums.weight * decay, sums.prediction * decay,       sums.outcome * decay,
            sums.slack * decay,  sums.variance * decay * decay, sums.heaviest * decay};
    for (Pair& residual : rows_.Cells(residuals)) residual *= decay;
  }
}

Measures::Sums Measures::SumsOf(Pair weight, double probability, uint32_t bucket,
                                double outcome) const {
  // A score beyond the grid has the residual of the grid's end, and so its variance.
  const double clipped = ClipForScoring(grid_->Clip(probability));
  return {weight,
          weight * probability,
          weight * outcome,
          weight * grid_->Slack(bucket),
          weight * weight * (clipped * (1 - clipped)),
          weight};
}

inline void Measures::Accumulate(const Sums& added, double value, Sums& sums) {
  const Pair weight = added.weight * value;
  sums.weight += weight;
  sums.prediction += added.prediction * value;
  sums.outcome += added.outcome * value;
  sums.slack += added.slack * value;
  sums.variance += added.variance * (value * value);
  sums.heaviest = sums.heaviest > weight ? sums.heaviest : weight;
}

void Measures::AddLosses(Source source, Pair weight, double probability, double outcome) {
  const double clipped = ClipForScoring(probability);
  const bool binary = outcome == 0 || outcome == 1;
  const double log_likelihood = binary ? Log(outcome == 1 ? clipped : 1 - clipped)
                                       : outcome * Log(clipped) + (1 - outcome) * Log(1 - clipped);
  losses_[source].squared += weight * ((outcome - probability) * (outcome - probability));
  losses_[source].log -= weight * log_likelihood;
}

void Measures::PrefetchCells(std::span<const ActiveGroup> groups, uint32_t bucket,
                             std::optional<double> score) const {
  const uint32_t score_bucket = grid_->Locate(score.value_or(0)).low;
  for (const ActiveGroup& active : groups) {
    const Group& group = groups_[active.index];
    rows_.Prefetch(group.sources[kCalibrated].residuals, bucket);
    rows_.Prefetch(group.sources[kScore].residuals, score_bucket);
  }
}

void Measures::Add(std::span<const ActiveGroup> groups, uint32_t bucket,
                   std::optional<double> score, double outcome, double weight) {
  const Grid& grid = *grid_;
  Advance();
  const Pair weights = {weight, weight * scale_};

  AddLosses(kCalibrated, weights, grid[bucket], outcome);
  losses_[kCalibrated].bucket_weights[bucket] += weights;
  const Sums drawn = SumsOf(weights, grid[bucket], bucket, outcome);
  const Pair residual = weights * (outcome - grid[bucket]);
  for (const auto [index, value] : groups) {
    Group& group = groups_[index];
    if (group.epoch != epoch_) CatchUp(group);
    ++group.outcomes;
    group.last_scale = scale_;
    Tally& tally = group.sources[kCalibrated];
    Accumulate(drawn, value, tally.sums);
    *rows_.Touch(tally.residuals, bucket, bucket) += residual * value;
  }

  if (score) {
    const auto [low, upper] = grid.Locate(*score);
    AddLosses(kScore, weights, *score, outcome);
    losses_[kScore].bucket_weights[low] += weights * (1 - upper);
    losses_[kScore].bucket_weights[low + 1] += weights * upper;
    const Sums given = SumsOf(weights, *score, low, outcome);
    const Pair below = weights * ((1 - upper) * (outcome - grid[low]));
    const Pair above = weights * (upper * (outcome - grid[low + 1]));
    for (const auto [index, value] : groups) {
      Tally& tally = groups_[index].sources[kScore];
      Accumulate(given, value, tally.sums);
      Pair* cells = rows_.Touch(tally.residuals, low, low + 1);
      cells[0] += below * value;
      cells[1] += above * value;
    }
  }

  if (outcome_count() < (marks_.size() + 1) * period_length_) return;
  marks_.push_back(MarkNow());
  if (marks_.size() < kMostPeriods) return;
  for (size_t i = 0; i < kMostPeriods / 2; ++i) marks_[i] = marks_[2 * i + 1];
  marks_.resize(kMostPeriods / 2);
  period_length_ *= 2;
}

double Measures::Factor(const Group& group, Window window) const {
  return window == kLifetime ? 1 : EpochDecay(epoch_ - group.epoch) / scale_;
}

double Measures::Weight(const Group& group, Source source, Window window) const {
  return group.sources[source].sums.weight[window] * Factor(group, window);
}

double Measures::Residual(const Group& group, Source source, Window window) const {
  double sum = 0;
  for (const Pair cell : rows_.Cells(group.sources[source].residuals))
    sum += std::abs(cell[window]);
  return sum * Factor(group, window);
}

// Without its range, and in the group's own scale, on which no use of a Walk depends.
Walk Measures::WalkOf(const Group& group, Source source, Window window) const {
  const Sums& sums = group.sources[source].sums;
  return {0, sums.variance[window], sums.slack[window], sums.heaviest[window]};
}

double Measures::Range(const Group& group, Source source, Window window) const {
  double sum = 0;
  double lowest = 0;
  double highest = 0;
  for (const Pair cell : rows_.Cells(group.sources[source].residuals)) {
    sum += cell[window];
    lowest = std::min(lowest, sum);
    highest = std::max(highest, sum);
  }
  return highest - lowest;
}

double Measures::noise_sigmas() const { return NoiseSigmas(group_count(), kFalseAlarmChance); }

std::optional<GroupFigures> Measures::OfGroup(uint32_t index, Source source, Window window) const {
  const Group& group = groups_[index];
  const Sums& sums = group.sources[source].sums;
  GroupFigures figures;
  figures.weight = Weight(group, source, window);
  if (figures.weight <= 0) return std::nullopt;
  figures.mean_prediction = Share(sums.prediction[window], sums.weight[window]);
  figures.mean_outcome = Share(sums.outcome[window], sums.weight[window]);
  figures.error = Share(Residual(group, source, window), Weight(groups_[0], source, window));
  figures.variance = sums.variance[window] * Factor(group, window) * Factor(group, window);
  Walk walk = WalkOf(group, source, window);
  walk.range = Range(group, source, window);
  figures.sigmas = Sigmas(walk);
  if (IsJudged(group, source, window)) {
    figures.net_sigmas = NetSigmas(walk);
    figures.significant = *figures.net_sigmas > noise_sigmas();
  }
  return figures;
}

// Decay scales a Walk without changing its sigmas, so a group whose events have stopped would stay
// significant for ever. So its variance is held against its weights as they were when last seen.
bool Measures::IsJudged(const Group& group, Source source, Window window) const {
  const Walk walk = WalkOf(group, source, window);
  if (!HasEnoughVariance(walk)) return false;
  if (window == kLifetime) return true;
  const double faded = EpochDecay(epoch_ - group.epoch) * group.last_scale / scale_;
  return HasEnoughVariance({0, walk.variance * faded * faded, 0, walk.heaviest});
}

std::optional<double> Measures::Error(Source source, Window window) const {
  const double weight = Weight(groups_[0], source, window);
  if (weight <= 0) return std::nullopt;
  double worst = 0;
  for (const Group& group : groups_) {
    // A residual is at most the weight, which spares reading the cells of most groups.
    if (Weight(group, source, window) > worst) {
      worst = std::max(worst, Residual(group, source, window));
    }
  }
  return Share(worst, weight);
}

std::optional<StreamFigures> Measures::OfStream(Source source, Window window) const {
  const std::optional<double> error = Error(source, window);
  if (!error) return std::nullopt;
  const Group& everyone = groups_[0];
  const Losses& losses = losses_[source];
  const double scaled_weight = everyone.sources[source].sums.weight[window];
  StreamFigures figures;
  figures.weight = Weight(everyone, source, window);
  figures.error = *error;
  figures.brier_score = Share(losses.squared[window], scaled_weight);
  figures.log_loss = MeanLogLoss(losses.log[window], scaled_weight);
  figures.noise_sigmas = noise_sigmas();
  for (const Group& group : groups_) {
    if (!IsJudged(group, source, window)) continue;
    Walk walk = WalkOf(group, source, window);
    walk.range = Range(group, source, window);
    figures.max_sigmas = std::max(figures.max_sigmas.value_or(0), NetSigmas(walk));
  }
  for (uint32_t bucket = 0; bucket < grid_->size(); ++bucket) {
    const double weight = losses.bucket_weights[bucket][window];
    const double point = (*grid_)[bucket];
    const double residual = rows_.Get(everyone.sources[source].residuals, bucket)[window];
    if (weight * Factor(everyone, window) <= 0) continue;
    figures.reliability.push_back(
        {point, Share(point * weight + residual, weight), weight * Factor(everyone, window)});
  }
  return figures;
}

Measures::Marks Measures::MarkNow() const {
  Marks marks;
  for (const Source source : {kCalibrated, kScore}) {
    marks[source] = {Weight(groups_[0], source, kLifetime), losses_[source].log[0],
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

void Measures::Save(ByteWriter& writer) const {
  writer.Varint(epoch_);
  writer.Fixed(scale_);
  for (const Losses& losses : losses_) {
    writer.Fixed(losses.squared);
    writer.Fixed(losses.log);
    writer.Array(std::span(losses.bucket_weights));
  }
  for (const Group& group : groups_) {
    writer.Varint(group.outcomes);
    writer.Varint(group.epoch);
    writer.Fixed(group.last_scale);
    for (const Tally& tally : group.sources) {
      writer.Fixed(tally.sums);
      rows_.Save(tally.residuals, writer);
    }
  }
  writer.Array(std::span(marks_));
}

void Measures::Load(ByteReader& reader) {
  constexpr Pair kMost = {kMostMeasuredSum, kMostMeasuredSum};
  epoch_ = reader.VarintUpTo(INT64_MAX);
  scale_ = reader.DoubleIn(1, kEpochScale);
  for (Losses& losses : losses_) {
    losses.squared = LoadSum(reader);
    losses.log = LoadSum(reader);
    for (Pair& weight : losses.bucket_weights) weight = LoadSum(reader);
  }
  for (Group& group : groups_) {
    group.outcomes = reader.VarintUpTo(INT64_MAX);
    group.epoch = reader.VarintUpTo(epoch_);
    group.last_scale = reader.DoubleIn(1, kEpochScale);
    for (auto& [sums, residuals] : group.sources) {
      sums = {LoadSum(reader), LoadSum(reader), LoadSum(reader),
              LoadSum(reader), LoadSum(reader), LoadSum(reader)};
      rows_.Load(reader, -kMost, kMost, residuals);
    }
  }
  while (outcome_count() / period_length_ >= kMostPeriods) period_length_ *= 2;
  marks_.resize(outcome_count() / period_length_);
  for (Marks& marks : marks_) {
    for (Mark& mark : marks) {
      mark = {reader.DoubleIn(0, kMostMeasuredSum), reader.DoubleIn(0, kMostMeasuredSum),
              reader.DoubleIn(0, 1)};
    }
  }
}

size_t Measures::MemoryBytes() const {
  return groups_.capacity() * sizeof(Group) + rows_.MemoryBytes() +
         losses_.size() * grid_->size() * sizeof(Pair) + marks_.capacity() * sizeof(Marks);
}

}  // namespace calibrant::core
