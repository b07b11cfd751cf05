// Whether rows are copies, as a join, a file appended twice or oversampling leaves them. A stream
// learns the first and is then judged on the others.
//
// Equal rows are natural where the columns are few, but their outcomes then differ as often as
// chance has it, and their numbers and their order show no pattern.

#ifndef CALIBRANT_CLIENT_CLI_SCREEN_REPEATS_H_
#define CALIBRANT_CLIENT_CLI_SCREEN_REPEATS_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "client/cli/screen/finding.h"
#include "client/cli/screen/tally.h"

namespace calibrant::cli {

class RepeatCheck {
 public:
  // Hashes of a row.
  struct Keys {
    uint64_t inputs;  // All that a prediction sees.
    uint64_t score;   // Or the inputs, if it has none. The rows that a join makes of one share it.
    std::optional<uint64_t> identifiers;
  };

  // In the file's order.
  void Add(const Keys& keys, Answered row);

  // `chance` is the squared error that the best single input leaves in a row.
  std::optional<Finding> Find(double chance) const;

  // Whether most inputs have just one row of zeros and one of ones, as in a table of frequencies.
  bool LooksTallied() const;

 private:
  // Tallies for the keys whose hashes end in enough zeros, so that they fit.
  struct Sample {
    void Add(uint64_t key, Answered row);

    absl::flat_hash_map<uint64_t, Tally> keys;
    uint64_t mask = 0;
  };

  // Pairs of neighbouring rows.
  struct Neighbours {
    double pairs = 0;
    double steps = 0;  // The squared differences of their outcomes.
    double misses = 0;
  };

  // Of the inputs with only a few rows: the share that are copies, and how often their outcomes
  // differ, as a share of what chance gives.
  struct Excess {
    double copied = 0;
    double differing = 1;
  };

  static Excess ExcessIn(const Sample& sample, double chance);
  std::optional<std::string> SeenInAgreement(double chance) const;
  std::optional<std::string> SeenInNeighbours(double chance) const;
  std::optional<std::string> SeenInOneOutcome() const;
  std::optional<std::string> SeenInMultiples() const;
  std::optional<std::string> SeenInSequence() const;

  Tally all_;
  Sample by_inputs_;
  Sample by_identifiers_;  // With the inputs.

  uint64_t last_score_ = 0;
  Neighbours alike_;  // With one score.
  Neighbours unlike_;

  // A passage is the rows of some runs of one outcome, enough that chance never gives it twice.
  std::array<uint64_t, 32> run_hashes_ = {};
  uint64_t run_count_ = 0;
  Sample passages_;

  // Streaks of one row.
  uint64_t last_row_ = 0;
  uint64_t streak_ = 0;
  uint64_t streaks_ = 0;
  uint64_t streak_divisor_ = 0;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_SCREEN_REPEATS_H_
