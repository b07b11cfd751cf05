#include "client/cli/screen/repeats.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

#include "absl/strings/str_format.h"

namespace calibrant::cli {
namespace {

constexpr size_t kMostSampledKeys = 50'000;
// Fewer copies than this share, of all rows or of the rarer outcome, are let pass.
constexpr double kCopiedShare = 0.1;
// How many sets of equal inputs chance must give mixed outcomes, and the share of them that honest
// files keep although some of their rows come in parties.
constexpr double kEnoughMixed = 15;
constexpr double kMixedShare = 0.12;
// A pattern among fewer different rows may be a table's design.
constexpr double kEnoughPatterned = 200;
// Parties make a few large sets of equal rows, and copying makes many small ones.
constexpr double kSmallSet = 4;
constexpr double kCopiedSets = 0.25;
constexpr double kCopiedSetsOfOutcome = 0.4;
constexpr double kDifferingShare = 0.35;
// Weaker signs than those earn a warning.
constexpr double kSuspectSets = 0.2;
constexpr double kSuspectDifferingShare = 0.65;
constexpr double kAlikeNeighbours = 0.15;
constexpr double kEnoughOversampled = 25;

constexpr char kAdviceOnCopies[] =
    ". Remove the duplicates, or give --id if the copies of an event share one. For oversampled "
    "rows, keep one of each and give --weight.";

bool IsMixed(const Tally& tally) { return tally.changes > 0; }

}  // namespace

void RepeatCheck::Sample::Add(uint64_t key, Answered row) {
  if ((key & mask) != 0) return;
  keys[key].Add(row);
  if (keys.size() <= kMostSampledKeys) return;
  mask = 2 * mask + 1;
  absl::erase_if(keys, [&](const auto& entry) { return (entry.first & mask) != 0; });
}

void RepeatCheck::Add(const Keys& keys, Answered row) {
  const uint64_t inputs = keys.inputs;
  if (keys.identifiers) by_identifiers_.Add(HashOf(inputs, *keys.identifiers), row);
  Neighbours& neighbours = std::exchange(last_score_, keys.score) == keys.score ? alike_ : unlike_;
  ++neighbours.pairs;
  neighbours.steps += std::pow(row.outcome - all_.last, 2);
  neighbours.misses += row.miss;

  if (all_.rows > 0 && row.outcome != all_.last) {
    if (++run_count_ >= run_hashes_.size()) {
      uint64_t passage = 0;
      for (size_t i = 0; i < run_hashes_.size(); ++i) {
        passage = std::rotl(passage, 1) + run_hashes_[(run_count_ + i) % run_hashes_.size()];
      }
      passages_.Add(HashOf(passage, 0), row);
    }
    run_hashes_[run_count_ % run_hashes_.size()] = 0;
  }
  const uint64_t whole = HashOf(inputs, std::bit_cast<uint64_t>(row.outcome));
  uint64_t& run = run_hashes_[run_count_ % run_hashes_.size()];
  run = HashOf(run, whole);

  if (std::exchange(last_row_, whole) != whole && streak_ > 0) {
    streak_divisor_ = std::gcd(streak_divisor_, std::exchange(streak_, 0));
    ++streaks_;
  }
  ++streak_;
  all_.Add(row);
  by_inputs_.Add(inputs, row);
}

std::optional<std::string> RepeatCheck::SeenInAgreement(double chance) const {
  Tally sampled;
  Tally copies;
  double mixed = 0;
  double expected = 0;
  for (const auto& [key, tally] : by_inputs_.keys) {
    sampled.Pool(tally);
    if (tally.rows < 2) continue;
    mixed += IsMixed(tally) ? 1 : 0;
    expected += 2 * std::min(chance, tally.misses / tally.rows);
    copies.rows += tally.rows - 1;
    copies.ones += tally.ones - tally.rate();
  }
  if (expected < kEnoughMixed || mixed > kMixedShare * expected) return {};
  if (copies.ones < kCopiedShare * sampled.ones &&
      copies.rows - copies.ones < kCopiedShare * (sampled.rows - sampled.ones)) {
    return {};
  }
  return absl::StrFormat("%.0f%% of them have the inputs of an earlier row, and %s its outcome too",
                         100 * copies.rows / sampled.rows, mixed == 0 ? "always" : "nearly always");
}

std::optional<std::string> RepeatCheck::SeenInNeighbours(double chance) const {
  // Where outcomes come in runs or are sorted, unlike neighbours agree too.
  const double expected = std::min(
      {2 * chance * alike_.pairs, 2 * alike_.misses, alike_.pairs * unlike_.steps / unlike_.pairs});
  if (alike_.pairs < kAlikeNeighbours * all_.rows || unlike_.steps < kEnoughMixed ||
      expected < kEnoughMixed || alike_.steps > kMixedShare * expected ||
      all_.ones != all_.squares) {
    return {};
  }
  return absl::StrFormat(
      "%.0f%% of them have the score or the inputs of the row before, and %s its outcome too, as "
      "after a join",
      100 * alike_.pairs / all_.rows, alike_.steps == 0 ? "always" : "nearly always");
}

RepeatCheck::Excess RepeatCheck::ExcessIn(const Sample& sample, double chance) {
  Tally sets;  // A row for each, with its rate.
  Tally repeated;
  double variance = 0;
  for (const auto& [key, tally] : sample.keys) {
    if (tally.rows > kSmallSet) continue;
    const Tally set{.rows = 1, .ones = tally.rate(), .misses = tally.misses / tally.rows};
    sets.Pool(set);
    if (tally.rows < 2) continue;
    repeated.Pool(set);
    variance += tally.Impurity() / (tally.rows - 1);
  }
  const double expected = std::min(chance * repeated.rows, repeated.Unknown());
  // Each pair that differs adds a half.
  if (expected - variance <= 4 * std::sqrt(expected / 2)) return {};
  const double of_outcome = std::max(repeated.ones / sets.ones,
                                     (repeated.rows - repeated.ones) / (sets.rows - sets.ones));
  const double share =
      std::max(repeated.rows / sets.rows, of_outcome * kCopiedSets / kCopiedSetsOfOutcome);
  return {.copied = share * (1 - variance / expected), .differing = variance / expected};
}

// Inputs that come once have either outcome, unless the rows of one were multiplied.
std::optional<std::string> RepeatCheck::SeenInOneOutcome() const {
  for (const int outcome : {1, 0}) {
    double multiplied = 0;
    double single = 0;
    double other_single = 0;
    for (const auto& [key, tally] : by_inputs_.keys) {
      const double rows = outcome == 1 ? tally.ones : tally.rows - tally.ones;
      multiplied += rows >= 3 && rows == tally.rows ? 1 : 0;
      single += rows > 0 && rows <= 1 ? 1 : 0;
      other_single += rows == 0 && tally.rows == 1 ? 1 : 0;
    }
    if (multiplied >= std::max(kEnoughOversampled, 2 * single) && other_single >= 2 * multiplied) {
      return absl::StrFormat("those with the outcome %d seldom come just once, as the others do",
                             outcome);
    }
  }
  return {};
}

std::optional<std::string> RepeatCheck::SeenInMultiples() const {
  if (streaks_ >= kEnoughPatterned && streak_divisor_ > 1) {
    return absl::StrFormat("each comes %d times in a row", streak_divisor_);
  }
  if (all_.ones != all_.squares) return {};
  std::array<uint64_t, 2> divisors = {};
  for (const size_t outcome : {0, 1}) {
    double keys = 0;
    double mixed = 0;
    for (const auto& [key, tally] : by_inputs_.keys) {
      const uint64_t rows = std::llround(outcome == 1 ? tally.ones : tally.rows - tally.ones);
      if (rows == 0) continue;
      divisors[outcome] = std::gcd(divisors[outcome], rows);
      ++keys;
      mixed += IsMixed(tally) ? 1 : 0;
    }
    if (keys < kEnoughPatterned || mixed == keys) divisors[outcome] = 1;
  }
  const size_t outcome = divisors[1] > divisors[0] ? 1 : 0;
  if (divisors[outcome] == 1) return {};
  return absl::StrFormat(
      "each%s comes %d times, or a multiple of that",
      divisors[0] == divisors[1] ? "" : absl::StrFormat(" with the outcome %d", outcome),
      divisors[outcome]);
}

std::optional<std::string> RepeatCheck::SeenInSequence() const {
  double all = 0;
  double repeated = 0;
  for (const auto& [key, tally] : passages_.keys) {
    all += tally.rows;
    repeated += tally.rows > 1 ? 1 : 0;
  }
  const double copies = all - passages_.keys.size();
  if (repeated < kEnoughPatterned / 4 || copies < kCopiedShare * all) return {};
  return absl::StrFormat("about %.0f%% of the file is an earlier part over again",
                         100 * copies / all);
}

std::optional<Finding> RepeatCheck::Find(double chance) const {
  if (all_.rows == 0) return {};
  chance = std::min(chance, all_.Impurity() / all_.rows);
  std::optional<std::string> seen = SeenInAgreement(chance);
  if (!seen) seen = SeenInMultiples();
  if (!seen) seen = SeenInSequence();
  if (!seen) seen = SeenInNeighbours(chance);
  if (!seen) seen = SeenInOneOutcome();
  const std::string agreeing =
      "many come more than once, and their outcomes agree more often than chance has it";
  bool suspect = false;
  for (const Sample* sample : {&by_inputs_, &by_identifiers_}) {
    const auto [copied, differing] = ExcessIn(*sample, chance);
    if (!seen && copied >= kCopiedSets && differing <= kDifferingShare) seen = agreeing;
    suspect |= copied >= kSuspectSets && differing <= kSuspectDifferingShare;
  }
  if (seen) {
    return Finding{"repeated_rows",
                   {},
                   "Rows are repeated, so the stream is judged on outcomes that it has seen: " +
                       *seen + kAdviceOnCopies,
                   /*leak=*/true};
  }
  if (!suspect) return {};
  return Finding{
      "alike_rows",
      {},
      "Rows may be repeated, which would inflate the gain: " + agreeing + kAdviceOnCopies};
}

bool RepeatCheck::LooksTallied() const {
  const size_t pairs = std::ranges::count_if(by_inputs_.keys, [](const auto& entry) {
    return entry.second.rows == 2 && IsMixed(entry.second);
  });
  return 2 * pairs > by_inputs_.keys.size();
}

}  // namespace calibrant::cli
