#include "client/cli/screen/giveaway.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

// In squared error: about 10 rare outcomes, or 40 tosses of a coin.
constexpr double kEnoughUnknown = 10;
// An input that leaves less than this share of the squared error all but states the outcome.
constexpr double kShareLeft = 0.1;
// Or it has values that are all but certain of an outcome that is not the usual one anyway, and
// those hold a large share of that outcome and of the squared error.
constexpr double kCertain = 0.998;
constexpr double kLeastCertainRows = 20;
constexpr double kUsualRate = 0.7;
constexpr double kCertainShare = 0.25;
// Or it is a noisy copy. Its values that are far likelier with one outcome are on nearly all the
// rows with that outcome and few others, or on most of them and hardly any others.
constexpr double kLikelier = 10;
constexpr double kNearlyAll = 0.9;
constexpr double kFewOthers = 0.03;
constexpr double kMost = 0.5;
constexpr double kHardlyAnyOthers = 0.01;
// An input that leaves less than this share is suspect, and no more.
constexpr double kSuspectShareLeft = 0.5;
// The shares of the ones and of the zeros, together, on the wrong side of a score that leaks.
constexpr double kStrayScores = 0.002;
constexpr double kManyRowsOfValue = 50;

constexpr size_t kSampledNumbers = size_t{1} << 20;
constexpr size_t kMostSampledRows = 8192;
constexpr size_t kRanges = 64;
constexpr size_t kLeastRangeRows = 4;

Tally Pooled(std::span<const Cell> cells) {
  Tally all;
  for (const Cell& cell : cells) all.Pool(cell.tally);
  return all;
}

double ErrorLeft(std::span<const Cell> cells) {
  double left = 0;
  for (const auto& [tally, sampled] : cells) {
    left += tally.Impurity() * sampled / std::max(1.0, sampled - 1);
  }
  return left;
}

std::optional<std::string> ToldNoisily(std::span<const Cell> cells, const Tally& all) {
  const bool scored = all.misses < all.rows;
  for (const bool ones : {true, false}) {
    const auto own = [&](const Tally& tally) {
      return ones ? tally.ones : tally.rows - tally.ones;
    };
    const auto held = [&](const Tally& tally) { return own(tally) / own(all); };
    const auto others = [&](const Tally& tally) {
      return (tally.rows - own(tally)) / (all.rows - own(all));
    };
    Tally marked;
    for (const auto& [tally, sampled] : cells) {
      if (sampled >= kLeastCertainRows / 2 && held(tally) >= kLikelier * others(tally))
        marked.Pool(tally);
    }
    const double removed = std::min(marked.misses - marked.Impurity(),
                                    marked.rows * std::pow(marked.rate() - all.rate(), 2));
    // With no model to compare with, an honest input may well mark most of an outcome.
    if (removed >= kCertainShare * all.Unknown() &&
        ((held(marked) >= kNearlyAll && others(marked) <= kFewOthers) ||
         (scored && held(marked) >= kMost && others(marked) <= kHardlyAnyOthers))) {
      return absl::StrFormat("some of its values are on %.0f%% of the %s and %.2g%% of the %s",
                             100 * held(marked), ones ? "ones" : "zeros", 100 * others(marked),
                             ones ? "zeros" : "ones");
    }
  }
  return {};
}

// The end of a sentence on how well the cells tell the outcome, if they give it away.
std::optional<std::string> Told(std::span<const Cell> cells, bool in_part) {
  const Tally all = Pooled(cells);
  double right = 0;
  for (const Cell& cell : cells)
    right += std::max(cell.tally.ones, cell.tally.rows - cell.tally.ones);
  if (all.Unknown() < kEnoughUnknown) return {};
  if (ErrorLeft(cells) < kShareLeft * all.Unknown()) {
    return absl::StrFormat("it alone tells the outcome of %.4g%% of the rows",
                           std::floor(1000 * right / all.rows) / 10);
  }
  if (!in_part) return {};
  for (const double outcome : {1, 0}) {
    const auto share = [&](const Tally& tally) { return 1 - std::abs(outcome - tally.rate()); };
    Tally certain;
    for (const auto& [tally, sampled] : cells) {
      if (sampled >= kLeastCertainRows && share(tally) >= kCertain) certain.Pool(tally);
    }
    const double held = certain.rows / (share(all) * all.rows);
    const double error = std::min(certain.misses, certain.rows * std::pow(1 - share(all), 2));
    if (share(all) < kUsualRate && held >= kCertainShare &&
        error >= kCertainShare * all.Unknown()) {
      return absl::StrFormat(
          "with some of its values the outcome is always %g, and those hold %.0f%% of the %s",
          outcome, 100 * std::min(held, 1.0), outcome == 1 ? "ones" : "zeros");
    }
  }
  return ToldNoisily(cells, all);
}

std::optional<Finding> Suspicion(const std::string& name, std::span<const Cell> cells) {
  const double unknown = Pooled(cells).Unknown();
  const double left = ErrorLeft(cells);
  if (unknown < kEnoughUnknown || left >= kSuspectShareLeft * unknown) return {};
  return Finding{"strong_input",
                 {name},
                 absl::StrFormat("Column %s alone removes %.0f%% of the squared error. If it is "
                                 "filled in after the outcome, the gain is false: leave it out.",
                                 Quoted(name), 100 * (1 - left / unknown))};
}

std::optional<Finding> GiveawayIn(const std::vector<std::string>& names, std::vector<Cell> cells,
                                  ScoreFit score) {
  for (Cell& cell : cells) cell.tally.misses *= score.error_share;
  // Among the many values of a pair, some are certain in honest files too.
  const std::optional<std::string> told =
      Told(cells, /*in_part=*/names.size() == 1 && !score.strong);
  if (!told) return names.size() == 1 ? Suspicion(names[0], cells) : std::nullopt;
  return Finding{
      "giveaway", names,
      absl::StrFormat("%s %s gives the outcome away: %s. If it is filled in after the "
                      "outcome, or names a case that has several rows, leave it out.",
                      names.size() == 1 ? "Column" : "The pair", QuotedList(names), *told),
      /*leak=*/true};
}

std::vector<Cell> CellsOf(const Grouping& grouping) {
  std::vector<Cell> cells;
  Tally others = grouping.overflow;
  for (const auto& [key, tally] : grouping.values) {
    if (tally.rows > 1) {
      cells.push_back({tally, tally.rows});
    } else {
      others.Pool(tally);
    }
  }
  cells.push_back({others, others.rows});
  return cells;
}

}  // namespace

std::optional<Finding> FindGiveaway(const Grouping& grouping, ScoreFit score) {
  return GiveawayIn(grouping.names, CellsOf(grouping), score);
}

std::optional<double> ErrorLeftBy(const Grouping& grouping) {
  const std::vector<Cell> cells = CellsOf(grouping);
  const double rows = Pooled(cells).rows;
  if (rows < kManyRowsOfValue * cells.size()) return {};
  return ErrorLeft(cells) / rows;
}

NumberGiveaways::NumberGiveaways(std::vector<std::string> names)
    : names_(std::move(names)),
      most_rows_(std::min(kMostSampledRows, kSampledNumbers / (names_.size() + 1))) {}

void NumberGiveaways::Add(std::span<const double> numbers, Answered row) {
  const size_t kind = row.outcome >= 0.5 ? 1 : 0;
  std::vector<Sampled>& sample = samples_[kind];
  ++seen_[kind];
  if (sample.size() < most_rows_) {
    sample.push_back({row, {numbers.begin(), numbers.end()}});
  } else if (const uint64_t place = random_() % seen_[kind]; place < most_rows_) {
    sample[place].answered = row;
    std::ranges::copy(numbers, sample[place].numbers.begin());
  }
}

std::vector<NumberGiveaways::Point> NumberGiveaways::SortedPoints(size_t index) const {
  constexpr double kMissing = std::numeric_limits<double>::infinity();
  std::vector<Point> points;
  for (const size_t kind : {0, 1}) {
    for (const Sampled& row : samples_[kind]) {
      const double number = row.numbers[index];
      points.push_back({std::isnan(number) ? kMissing : number, row.answered, kind});
    }
  }
  std::ranges::sort(points, {}, &Point::number);
  return points;
}

std::vector<Cell> NumberGiveaways::Ranges(size_t index) const {
  const std::vector<Point> points = SortedPoints(index);
  // A range ends once it has its share of either kind, and before a number that fills one alone.
  std::vector<Cell> ranges;
  std::array<size_t, 2> held = {};
  const auto full = [&](const std::array<size_t, 2>& rows) {
    return rows[0] >= std::max(kLeastRangeRows, samples_[0].size() / kRanges) ||
           rows[1] >= std::max(kLeastRangeRows, samples_[1].size() / kRanges);
  };
  for (auto begin = points.begin(); begin != points.end();) {
    Tally equal;
    std::array<size_t, 2> rows = {};
    for (const double number = begin->number; begin != points.end() && begin->number == number;
         ++begin) {
      equal.Add(begin->answered,
                static_cast<double>(seen_[begin->kind]) / samples_[begin->kind].size());
      ++rows[begin->kind];
    }
    if (ranges.empty() || full(held) || full(rows)) {
      ranges.emplace_back();
      held = {};
    }
    held = {held[0] + rows[0], held[1] + rows[1]};
    ranges.back().tally.Pool(equal);
    ranges.back().sampled += rows[0] + rows[1];
  }
  // Neighbours with one outcome are one range, so that small files have ranges enough to be sure.
  std::vector<Cell> joined;
  for (const Cell& range : ranges) {
    const bool same = !joined.empty() && range.tally.Impurity() == 0 &&
                      joined.back().tally.rate() == range.tally.rate();
    if (!same) joined.emplace_back();
    joined.back().tally.Pool(range.tally);
    joined.back().sampled += range.sampled;
  }
  return joined;
}

std::optional<Finding> NumberGiveaways::Find(size_t index, ScoreFit score) const {
  return GiveawayIn({names_[index]}, Ranges(index), score);
}

std::optional<Finding> NumberGiveaways::FindInScore(size_t index) const {
  const std::optional<std::string> told = Told(Ranges(index), /*in_part=*/true);
  if (!told) return {};
  const std::vector<Point> points = SortedPoints(index);
  double lead = 0;  // The share of the zeros up to a point, less that of the ones.
  double widest = 0;
  for (size_t i = 0; i + 1 < points.size(); ++i) {
    lead += (points[i].kind == 0 ? 1.0 : -1.0) / samples_[points[i].kind].size();
    if (points[i].number < points[i + 1].number) widest = std::max(widest, std::abs(lead));
  }
  if (widest >= 1 - kStrayScores) return Find(index, {});
  return Finding{"strong_score",
                 {names_[index]},
                 absl::StrFormat("The score %s knows far more than it claims: %s. If its model was "
                                 "fitted on these rows or saw their outcomes, the gain is false.",
                                 Quoted(names_[index]), *told)};
}

double NumberGiveaways::ErrorLeftBy(size_t index) const {
  const std::vector<Cell> ranges = Ranges(index);
  return ErrorLeft(ranges) / std::max(1.0, Pooled(ranges).rows);
}

}  // namespace calibrant::cli
