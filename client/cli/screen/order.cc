#include "client/cli/screen/order.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

constexpr size_t kMostSortKeys = 256;
// With fewer changes to expect, chance could leave them out.
constexpr double kEnoughSteps = 20;
// Shares of the changes that a random order has. Below the first, nothing else need be seen.
constexpr double kHardlyAnySteps = 0.05;
constexpr double kFewSteps = 0.4;
// Shares of the changes that go against the sort, and of the runs that are one row long.
constexpr double kStrayShare = 0.02;
constexpr double kSingleRunShare = 0.02;
// A long run also has this much squared error, or else the score saw it coming.
constexpr double kLongRun = 100;
constexpr double kLongRunMisses = 10;
constexpr double kLongRunShare = 0.2;

std::string Rounded(double number) { return WithCommas(std::llround(number)); }

std::string ChangesSeen(const Tally& seen, double expected) {
  if (seen.changes > seen.rises + seen.falls) return "each outcome is nearly the same as the last";
  return absl::StrCat("the outcome changes ", Counted(std::llround(seen.changes), "time"), " in ",
                      Counted(std::llround(seen.rows), "row"), ", where chance would give about ",
                      Rounded(expected));
}

}  // namespace

void OrderCheck::Steps::Add(const Tally& set) {
  seen.Pool(set);
  expected += set.ExpectedSteps();
}

bool OrderCheck::Steps::Sorted() const {
  // Outcomes between 0 and 1 take small steps, so it is their number that rules out chance.
  if (std::max(expected, seen.changes) < kEnoughSteps) return false;
  const double steps = seen.rises + seen.falls;
  return steps < kHardlyAnySteps * expected ||
         (steps < kFewSteps * expected &&
          std::min(seen.rises, seen.falls) < kStrayShare * expected / 2);
}

void OrderCheck::Runs::End(const Tally& run) {
  ++count;
  singles += run.rows == 1 ? 1 : 0;
  if (run.rows < kLongRun || run.misses < kLongRunMisses) return;
  if (run.last == 0 || run.last == 1) in_long[run.last == 1 ? 1 : 0] += run.rows;
}

OrderCheck::OrderCheck(const std::vector<std::string>& header) {
  for (size_t i = 0; i < std::min(header.size(), kMostSortKeys); ++i) {
    stretches_.push_back({header[i]});
  }
}

void OrderCheck::Add(std::span<const std::string> cells, Answered row) {
  if (all_.rows > 0 && row.outcome != all_.last) {
    runs_.End(std::exchange(run_, {}));
    Beat& beat = beats_[row.outcome > all_.last ? 1 : 0];
    const auto place = static_cast<uint64_t>(all_.rows);
    if (beat.last > 0) beat.period = std::gcd(beat.period, place - beat.last);
    beat.last = place;
  }
  all_.Add(row);
  run_.Add(row);
  for (size_t i = 0; i < stretches_.size(); ++i) {
    Stretches& column = stretches_[i];
    if (cells[i] != column.value) {
      column.earlier.Add(std::exchange(column.current, {}));
      column.value = cells[i];
    }
    column.current.Add(row);
  }
}

std::optional<std::string> OrderCheck::SeenInWholeFile() const {
  Steps steps;
  steps.Add(all_);
  Runs runs = runs_;
  runs.End(run_);
  std::string changes = ChangesSeen(all_, steps.expected);
  if (steps.Sorted()) return changes;
  if (runs.count >= kEnoughSteps && all_.rises + all_.falls < kFewSteps * steps.expected) {
    if (const uint64_t period = std::max(beats_[0].period, beats_[1].period); period > 2) {
      return absl::StrCat(changes, ", and it starts over in blocks of ", Counted(period, "row"));
    }
    if (runs.singles <= kSingleRunShare * runs.count) return changes + ", and never briefly";
  }
  const bool ones_rarer = all_.rate() <= 0.5;
  const double rarer = ones_rarer ? all_.ones : all_.rows - all_.ones;
  const double in_long = runs.in_long[ones_rarer ? 1 : 0];
  if (in_long <= kLongRunShare * rarer) return {};
  return absl::StrCat(Rounded(in_long), " of the ", Rounded(rarer), ones_rarer ? " ones" : " zeros",
                      " come in unbroken runs of ", kLongRun, " or more");
}

std::optional<Finding> OrderCheck::Find(std::span<const Grouping> groupings) const {
  const auto finding = [](std::vector<std::string> columns, const std::string& seen) {
    const std::string where =
        columns.empty() ? "" : "within each value of " + QuotedList(columns) + ", ";
    return Finding{"sorted", std::move(columns),
                   absl::StrCat("The order of the rows gives the outcomes away, as if they were "
                                "sorted by outcome: ",
                                where, seen, "."),
                   /*leak=*/true};
  };
  if (const auto seen = SeenInWholeFile()) return finding({}, *seen);
  for (const Grouping& grouping : groupings) {
    Steps steps;
    for (const auto& [key, tally] : grouping.values) steps.Add(tally);
    if (steps.Sorted()) return finding(grouping.names, ChangesSeen(steps.seen, steps.expected));
  }
  for (const Stretches& column : stretches_) {
    Steps steps = column.earlier;
    steps.Add(column.current);
    if (steps.Sorted()) return finding({column.column}, ChangesSeen(steps.seen, steps.expected));
  }
  return {};
}

}  // namespace calibrant::cli
