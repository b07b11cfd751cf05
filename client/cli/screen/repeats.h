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
  // In the file's order. `inputs` is a hash of all that a prediction sees.
  void Add(uint64_t inputs, Answered row);

  std::optional<Finding> Find() const;

  // Whether most inputs have just one row of zeros and one of ones, as in a table of frequencies.
  bool LooksTallied() const;

 private:
  // Tallies for the keys whose hashes end in enough zeros, so that they fit.
  struct Sample {
    void Add(uint64_t key, Answered row);

    absl::flat_hash_map<uint64_t, Tally> keys;
    uint64_t mask = 0;
  };

  std::optional<std::string> SeenInAgreement() const;
  std::optional<std::string> SeenInMultiples() const;
  std::optional<std::string> SeenInSequence() const;

  Tally all_;
  Sample by_inputs_;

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
