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

bool IsMixed(const Tally& tally) { return tally.changes > 0; }

}  // namespace

void RepeatCheck::Sample::Add(uint64_t key, Answered row) {
  if ((key & mask) != 0) return;
  keys[key].Add(row);
  if (keys.size() <= kMostSampledKeys) return;
  mask = 2 * mask + 1;
  absl::erase_if(keys, [&](const auto& entry) { return (entry.first & mask) != 0; });
}

void RepeatCheck::Add(uint64_t inputs, Answered row) {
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

std::optional<std::string> RepeatCheck::SeenInAgreement() const {
  Tally sampled;
  Tally copies;
  double mixed = 0;
  double expected = 0;
  for (const auto& [key, tally] : by_inputs_.keys) {
    sampled.Pool(tally);
    if (tally.rows < 2) continue;
    mixed += IsMixed(tally) ? 1 : 0;
    expected += 2 * std::min(all_.Impurity() / all_.rows, tally.misses / tally.rows);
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

std::optional<Finding> RepeatCheck::Find() const {
  std::optional<std::string> seen = SeenInAgreement();
  if (!seen) seen = SeenInMultiples();
  if (!seen) seen = SeenInSequence();
  if (!seen) return {};
  return Finding{
      "repeated_rows",
      {},
      "Rows are repeated, so the stream is judged on outcomes that it has seen: " + *seen +
          ". Remove the duplicates, or give --id if the copies of an event share one. "
          "For oversampled rows, keep one of each and give --weight.",
      /*leak=*/true};
}

bool RepeatCheck::LooksTallied() const {
  const size_t pairs = std::ranges::count_if(by_inputs_.keys, [](const auto& entry) {
    return entry.second.rows == 2 && IsMixed(entry.second);
  });
  return 2 * pairs > by_inputs_.keys.size();
}

}  // namespace calibrant::cli
