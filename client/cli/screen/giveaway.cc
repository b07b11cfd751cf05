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

constexpr size_t kSampledNumbers = size_t{1} << 20;
constexpr size_t kMostSampledRows = 8192;
constexpr size_t kRanges = 64;
constexpr size_t kLeastRangeRows = 4;

struct Cell {
  Tally tally;
  double sampled;  // How many rows the tally rests on.
};

// The end of a sentence on how well the cells tell the outcome, if they give it away.
std::optional<std::string> Told(std::span<const Cell> cells, bool in_part) {
  Tally all;
  double left = 0;
  double right = 0;
  for (const auto& [tally, sampled] : cells) {
    all.Pool(tally);
    left += tally.Impurity() * sampled / std::max(1.0, sampled - 1);
    right += std::max(tally.ones, tally.rows - tally.ones);
  }
  if (all.Unknown() < kEnoughUnknown) return {};
  if (left < kShareLeft * all.Unknown()) {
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
  return {};
}

std::optional<Finding> GiveawayIn(const std::vector<std::string>& names,
                                  std::span<const Cell> cells) {
  // Among the many values of a pair, some are certain in honest files too.
  const std::optional<std::string> told = Told(cells, /*in_part=*/names.size() == 1);
  if (!told) return {};
  return Finding{
      "giveaway", names,
      absl::StrFormat("%s %s gives the outcome away: %s. If it is filled in after the "
                      "outcome, or names a case that has several rows, leave it out.",
                      names.size() == 1 ? "Column" : "The pair", QuotedList(names), *told),
      /*leak=*/true};
}

}  // namespace

std::optional<Finding> FindGiveaway(const Grouping& grouping) {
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
  return GiveawayIn(grouping.names, cells);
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

std::optional<Finding> NumberGiveaways::Find(size_t index) const {
  struct Point {
    double number;
    Answered answered;
    size_t kind;
  };
  constexpr double kMissing = std::numeric_limits<double>::infinity();
  std::vector<Point> points;
  for (const size_t kind : {0, 1}) {
    for (const Sampled& row : samples_[kind]) {
      const double number = row.numbers[index];
      points.push_back({std::isnan(number) ? kMissing : number, row.answered, kind});
    }
  }
  std::ranges::sort(points, {}, &Point::number);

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
  return GiveawayIn({names_[index]}, joined);
}

}  // namespace calibrant::cli
