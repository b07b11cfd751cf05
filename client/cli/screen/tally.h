// Sums over outcomes, for all rows or for each value of some columns.

#ifndef CALIBRANT_CLIENT_CLI_SCREEN_TALLY_H_
#define CALIBRANT_CLIENT_CLI_SCREEN_TALLY_H_

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"

namespace calibrant::cli {

// The same in every run, as Abseil's hashes are not.
inline uint64_t HashOf(std::string_view text) { return std::hash<std::string_view>()(text); }

inline uint64_t HashOf(uint64_t first, uint64_t second) {
  const uint64_t both[] = {first, second};
  return HashOf({reinterpret_cast<const char*>(both), sizeof(both)});
}

// What the checks need of an outcome.
struct Answered {
  Answered(double y, std::optional<double> score)
      : outcome(y), miss(score ? (y - *score) * (y - *score) : 1) {}

  double outcome;
  double miss;  // The score's squared error, or the largest there is.
};

struct Tally {
  void Add(Answered row, double weight = 1) {
    if (rows > 0 && row.outcome != last) {
      (row.outcome > last ? rises : falls) += (row.outcome - last) * (row.outcome - last);
      ++changes;
    }
    last = row.outcome;
    rows += weight;
    ones += weight * row.outcome;
    squares += weight * row.outcome * row.outcome;
    misses += weight * row.miss;
  }

  // Takes in other rows. No step is counted from these to those.
  void Pool(const Tally& other) {
    rows += other.rows;
    ones += other.ones;
    squares += other.squares;
    misses += other.misses;
    rises += other.rises;
    falls += other.falls;
    changes += other.changes;
  }

  double rate() const { return rows > 0 ? ones / rows : 0; }
  // The squared error that the rate leaves in zeros and ones.
  double Impurity() const { return ones * (1 - rate()); }
  // What there is to give away: the squared error that the rate or the score leaves.
  double Unknown() const { return std::min(Impurity(), misses); }
  // What `rises + falls` comes to in a random order, less if the score explains the order.
  double ExpectedSteps() const { return 2 * std::min(squares - ones * rate(), misses); }

  double rows = 0;
  double ones = 0;
  double squares = 0;
  double misses = 0;
  // The squared steps from each outcome to the next, and how many were not 0.
  double rises = 0;
  double falls = 0;
  double changes = 0;
  double last = 0;
};

// A tally for each value of one column or of several together.
struct Grouping {
  void Add(uint64_t key, Answered row) {
    const auto found = values.find(key);
    if (found != values.end()) {
      found->second.Add(row);
    } else if (values.size() < most_values || key == HashOf("")) {
      values[key].Add(row);
    } else {
      overflow.Add(row);
    }
  }

  std::vector<std::string> names;
  std::vector<size_t> columns;
  size_t most_values = 0;
  absl::flat_hash_map<uint64_t, Tally> values = {};
  Tally overflow = {};  // Of the values that came too late for a place.
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_SCREEN_TALLY_H_
