// How well some probabilities rank outcomes: the area under the ROC curve, in bounded memory.
//
// The weights of zeros and ones are summed at a few hundred points. An outcome joins the nearest,
// unless that holds more than a small share of either kind, and then it makes a point of its own.
// So points crowd wherever the probabilities do, and few pairs of a zero and a one are out of
// order. Up to kMostPoints distinct probabilities are exact.

#ifndef CALIBRANT_CORE_MEASURES_RANKING_H_
#define CALIBRANT_CORE_MEASURES_RANKING_H_

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "core/base/bytes.h"
#include "core/base/pair.h"

namespace calibrant::core {

class Ranking {
 public:
  static constexpr size_t kMostPoints = 600;

  // The place of the point nearest to a probability, in each of four rankings. Side by side, four
  // searches take little longer than one.
  static std::array<size_t, 4> Nearest(const std::array<Ranking, 4>& rankings,
                                       const std::array<double, 4>& probabilities);
  // `weights` are of zeros and of ones. A negative one takes back what was added.
  void Add(size_t nearest, double probability, Pair weights);
  void Scale(double factor);

  // A tie counts one half. Absent without both kinds.
  std::optional<double> Auc() const;

  // The count of points as a varint. If there are any: `share_`, `total_`, the points, and then
  // their weights.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

  size_t MemoryBytes() const {
    return points_.capacity() * sizeof(double) + weights_.capacity() * sizeof(Pair);
  }

 private:
  void Insert(size_t index, double probability, Pair weights);
  // Just after the last point that can join the one at `first`.
  size_t EndOfRun(size_t first, Pair most) const;
  void Merge();

  std::vector<double> points_;  // Increasing.
  std::vector<Pair> weights_;
  Pair total_ = {};
  double share_ = 0;  // Of either kind's total, up to which points were last merged.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_RANKING_H_
