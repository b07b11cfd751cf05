// Whether the order of the events gives their outcomes away. A stream follows the latest outcomes,
// so on a sorted file it shows a gain that no live traffic would give.
//
// Real traffic has drift and bursts, but they are not pure: its outcomes change at least a quarter
// as often as in a random order, and many of its runs are one row long.

#ifndef CALIBRANT_CLIENT_CLI_SCREEN_ORDER_H_
#define CALIBRANT_CLIENT_CLI_SCREEN_ORDER_H_

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "client/cli/screen/finding.h"
#include "client/cli/screen/tally.h"

namespace calibrant::cli {

class OrderCheck {
 public:
  // The file may be sorted by any of its columns first, and then by outcome.
  explicit OrderCheck(const std::vector<std::string>& header);

  void Add(std::span<const std::string> cells, Answered row);

  // Its message says what was seen, and not what to do.
  std::optional<Finding> Find(std::span<const Grouping> groupings) const;

 private:
  // The changes of outcome within some sets of rows.
  struct Steps {
    void Add(const Tally& set);
    bool Sorted() const;

    Tally seen;
    double expected = 0;
  };

  // Stretches of rows with one value in a column.
  struct Stretches {
    std::string column;
    std::string value = {};
    Tally current = {};
    Steps earlier = {};
  };

  // Runs of one outcome.
  struct Runs {
    void End(const Tally& run);

    uint64_t count = 0;
    uint64_t singles = 0;
    std::array<double, 2> in_long = {};  // The zeros and the ones that are in long runs.
  };

  // The greatest number of rows that divides every gap between changes in one direction.
  struct Beat {
    uint64_t last = 0;
    uint64_t period = 0;
  };

  std::optional<std::string> SeenInWholeFile() const;

  Tally all_;
  Tally run_;
  Runs runs_;
  std::array<Beat, 2> beats_;
  std::vector<Stretches> stretches_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_SCREEN_ORDER_H_
