// Whether an input gives the outcome away, as one that was filled in afterwards does. What the
// score knows already does not count, since calibration gains nothing by it.

#ifndef CALIBRANT_CLIENT_CLI_SCREEN_GIVEAWAY_H_
#define CALIBRANT_CLIENT_CLI_SCREEN_GIVEAWAY_H_

#include <array>
#include <cstdint>
#include <optional>
#include <random>
#include <span>
#include <string>
#include <vector>

#include "client/cli/screen/finding.h"
#include "client/cli/screen/tally.h"

namespace calibrant::cli {

// What the score knows beyond what it claims.
struct ScoreFit {
  double error_share = 1;  // Of its squared error, left once it is calibrated overall.
  bool strong = false;     // It nearly tells the outcome, so honest inputs may too.
};

// By the values of some columns. All the values that only one row has count as one.
std::optional<Finding> FindGiveaway(const Grouping& grouping, ScoreFit score);

// The squared error that the rates of a column's values leave in a row, if each has many rows.
std::optional<double> ErrorLeftBy(const Grouping& grouping);

struct Cell {
  Tally tally;
  double sampled;  // How many rows the tally rests on.
};

// By the size of a number, or by its absence. It keeps a sample of the ones and one of the zeros.
class NumberGiveaways {
 public:
  explicit NumberGiveaways(std::vector<std::string> names);

  // A number for each name, with NaN for a missing one.
  void Add(std::span<const double> numbers, Answered row);

  std::optional<Finding> Find(size_t index, ScoreFit score) const;
  // A score is meant to tell the outcome, so it leaks only if it parts the ones from the zeros.
  std::optional<Finding> FindInScore(size_t index) const;
  // The squared error that the rates in a number's ranges leave in a row.
  double ErrorLeftBy(size_t index) const;

 private:
  struct Sampled {
    Answered answered;
    std::vector<double> numbers;
  };

  struct Point {
    double number;
    Answered answered;
    size_t kind;
  };

  std::vector<Point> SortedPoints(size_t index) const;
  std::vector<Cell> Ranges(size_t index) const;

  std::vector<std::string> names_;
  size_t most_rows_;
  std::array<std::vector<Sampled>, 2> samples_;
  std::array<uint64_t, 2> seen_ = {};
  std::mt19937_64 random_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_SCREEN_GIVEAWAY_H_
