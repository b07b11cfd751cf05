// Whether calibration does better than the score: how well each ranks, and the gain in log loss.

#ifndef CALIBRANT_CORE_MEASURES_COMPARISON_H_
#define CALIBRANT_CORE_MEASURES_COMPARISON_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "core/base/bytes.h"
#include "core/base/pair.h"
#include "core/measures/ranking.h"

namespace calibrant::core {

// Whose probabilities: the forecaster's drawn grid points, or the caller's scores.
enum Source : uint8_t { kCalibrated, kScore };
// Over all outcomes, or with older ones decayed.
enum Window : uint8_t { kLifetime, kRecent };

// The mean of the score's log loss less the calibrated one, with its 95% interval.
struct Gain {
  double log_loss = 0;
  double lower = 0;
  double upper = 0;
};

// An outcome with what was said of its event.
struct Compared {
  double drawn = 0;
  double mean = 0;
  std::optional<double> score;
  double outcome = 0;
  Pair weights = {};  // By Window.
  double gain = 0;    // The score's log loss less that of `drawn`.
};

class Comparison {
 public:
  void Add(const Compared& event);
  // Both are of one event, which was added as `before`.
  void Replace(const Compared& before, const Compared& after);
  void ScaleRecent(double factor);

  std::optional<double> Auc(Source source, Window window) const {
    return rankings_[2 * source + window].Auc();
  }
  // Absent below 30 scored outcomes, where unequal weights count as fewer. The interval takes the
  // outcomes to be independent.
  std::optional<Gain> GainOf(Window window) const;

  // The Rankings, then the sums as Pairs.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

  size_t MemoryBytes() const;

 private:
  // Over the scored outcomes, of weight w and gain g: w, w g, and then w^2 times 1, g, g^2 and the
  // square of the difference that the outcome can make to g.
  enum Sum : uint8_t { kWeight, kGain, kSquare, kSquareGain, kSquareGain2, kSquareStake2, kSums };
  using Sums = std::array<Pair, kSums>;

  // `weights` are by Window.
  void Rank(const Compared& event, const std::array<Pair, 2>& weights);
  static Sums SumsOf(const Compared& event);
  static bool IsSigned(size_t sum) { return sum == kGain || sum == kSquareGain; }

  std::array<Ranking, 4> rankings_;  // By Source, and then by Window.
  Sums sums_ = {};
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_COMPARISON_H_
