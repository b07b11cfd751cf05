#include "core/measures/histogram.h"

#include <algorithm>

#include "core/measures/significance.h"

namespace calibrant::core::search {
namespace {

// Intervals with two ends are first tried at so many places, and the best has its ends moved.
constexpr uint32_t kCoarsePlaces = 24;

}  // namespace

std::vector<Summand> SummandsOf(std::span<const Step> steps) {
  const double total = WalkOver(steps).variance;
  std::vector<Summand> rows;
  rows.reserve(steps.size());
  double variance = 0;
  uint32_t quarter = 0;
  for (uint32_t i = 0; i < steps.size(); ++i) {
    const Step& step = steps[i];
    if (i > 0 && step.bucket != steps[i - 1].bucket) {
      quarter = static_cast<uint32_t>(std::min(4 * variance / total, 3.0));
    }
    variance += step.variance;
    rows.push_back({i, quarter, step.residual, step.variance, step.slack, step.weight});
  }
  return rows;
}

void CoarseWalk::Add(const CoarseWalk& other) {
  for (size_t i = 0; i < residuals_.size(); ++i) residuals_[i] += other.residuals_[i];
  variance_ += other.variance_;
  slack_ += other.slack_;
  heaviest_ = std::max(heaviest_, other.heaviest_);
  count_ += other.count_;
}

double CoarseWalk::Square(double floor) const {
  double sum = 0;
  double lowest = 0;
  double highest = 0;
  for (const double residual : residuals_) {
    sum += residual;
    lowest = std::min(lowest, sum);
    highest = std::max(highest, sum);
  }
  // The normal deviate is cheaper, and never smaller.
  const double excess = std::max(0.0, highest - lowest - slack_);
  if (excess * excess <= floor * variance_) return 0;
  const double sigmas = NetSigmas({highest - lowest, variance_, slack_, heaviest_});
  return sigmas * sigmas;
}

Histogram::Histogram(const Column& column, std::span<const Summand> rows)
    : column_(column), rows_(rows.size()), bins_(column.size + 2) {
  for (const Summand& row : rows) bins_[column.bins[row.position]].Add(row);
}

std::optional<Fit> Histogram::Weigh(BinRange range) const {
  CoarseWalk walk;
  for (uint32_t bin = range.low; bin < range.high; ++bin) walk.Add(bins_[bin]);
  if (!IsProper(walk)) return std::nullopt;
  return Fit{range, walk.Square()};
}

inline void Histogram::Try(BinRange range, const CoarseWalk& walk, std::optional<Fit>* best) const {
  if (!IsProper(walk)) return;
  const double square = walk.Square(*best ? (*best)->square : 0);
  if (!*best || square > (*best)->square) *best = Fit{range, square};
}

void Histogram::TryFrom(uint32_t low, std::optional<Fit>* best) const {
  CoarseWalk walk;
  for (uint32_t high = low + 1; high < column_.size; ++high) {
    walk.Add(bins_[high - 1]);
    Try({low, high}, walk, best);
  }
}

void Histogram::TryUpTo(uint32_t high, std::optional<Fit>* best) const {
  CoarseWalk walk;
  for (uint32_t low = high - 1; low > 0; --low) {
    walk.Add(bins_[low]);
    Try({low, high}, walk, best);
  }
}

std::optional<Fit> Histogram::WorstBetween() const {
  if (column_.size < 3) return std::nullopt;
  // The blocks hold every bin but the first and the last.
  const uint32_t inner = column_.size - 2;
  std::vector<CoarseWalk> blocks(std::min(inner, kCoarsePlaces));
  const auto start = [&](size_t block) -> uint32_t { return 1 + block * inner / blocks.size(); };
  for (size_t block = 0; block < blocks.size(); ++block) {
    for (uint32_t bin = start(block); bin < start(block + 1); ++bin) blocks[block].Add(bins_[bin]);
  }
  std::optional<Fit> best;
  for (uint32_t first = 0; first < blocks.size(); ++first) {
    CoarseWalk walk;
    for (uint32_t last = first; last < blocks.size(); ++last) {
      walk.Add(blocks[last]);
      Try({first, last + 1}, walk, &best);
    }
  }
  if (!best) return best;
  best->range = {start(best->range.low), start(best->range.high)};
  TryFrom(best->range.low, &best);
  TryUpTo(best->range.high, &best);
  return best;
}

std::optional<Fit> Histogram::Worst() const {
  std::optional<Fit> below;
  std::optional<Fit> above;
  TryFrom(0, &below);
  TryUpTo(column_.size, &above);
  const auto score = [this](const Fit& fit) { return fit.square - column_.Charge(fit.range); };
  std::optional<Fit> best;
  for (const std::optional<Fit>& fit : {above, below, WorstBetween(), Weigh(column_.missing())}) {
    if (fit && (!best || score(*fit) > score(*best))) best = fit;
  }
  return best;
}

}  // namespace calibrant::core::search
