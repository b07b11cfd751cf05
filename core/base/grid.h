// The probabilities that a forecaster can return. A bucket is the index of one of them.

#ifndef CALIBRANT_CORE_BASE_GRID_H_
#define CALIBRANT_CORE_BASE_GRID_H_

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace calibrant::core {

inline constexpr uint32_t kDefaultGridPoints = 64;  // Of any kind but the tapered one.
inline constexpr uint32_t kTaperedGridPoints = 88;
inline constexpr uint32_t kMaxGridPoints = 1'024;

// Each takes at least two points.
std::vector<double> ArcsineGrid(uint32_t points);
std::vector<double> UniformGrid(uint32_t points);
std::vector<double> LogitGrid(uint32_t points, double min, double max);  // 0 < min < max < 1.

// The arcsine grid of 64 points, with the three at each end replaced by a tail that reaches one in
// a million. Drawing from it costs under 0.6% in log loss at any probability between its ends.
std::vector<double> TaperedGrid();

// The paper's m + 1 points for m = horizon^(1/root), at most kMaxGridPoints.
uint32_t GridPointsForHorizon(uint64_t horizon, int root);

// A distribution on two neighbouring buckets: the paper's w.
struct Split {
  uint32_t low = 0;  // The lower bucket; never the last.
  double upper = 0;  // The weight of bucket low + 1.
};

class Grid {
 public:
  // At least two increasing points in [0, 1].
  explicit Grid(std::vector<double> points) : points_(std::move(points)) {}

  uint32_t size() const { return points_.size(); }
  double operator[](size_t bucket) const { return points_[bucket]; }

  double Clip(double probability) const;

  // Whether `score` is less than half as far from 0 or 1 as the grid's end is, without being
  // either.
  bool IsFarOutside(double score) const {
    return (score > 0 && 2 * score < points_.front()) ||
           (score < 1 && 2 * (1 - score) < 1 - points_.back());
  }

  // The distribution whose mean is Clip(probability).
  Split Locate(double probability) const;
  double Mean(const Split& split) const;

  // Half the wider step beside a bucket: the bias there that the grid itself can force.
  double Slack(uint32_t bucket) const;

  // The widest step, or twice the distance from an end to 0 or 1 if that is more.
  double Gap() const;

 private:
  std::vector<double> points_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_GRID_H_
