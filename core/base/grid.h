// The probabilities that a forecaster can return. A bucket is the index of one of them.

#ifndef CALIBRANT_CORE_BASE_GRID_H_
#define CALIBRANT_CORE_BASE_GRID_H_

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace calibrant::core {

inline constexpr uint32_t kDefaultGridPoints = 64;
inline constexpr uint32_t kMaxGridPoints = 1'024;

// Each takes at least two points.
std::vector<double> ArcsineGrid(uint32_t points);
std::vector<double> UniformGrid(uint32_t points);
std::vector<double> LogitGrid(uint32_t points, double min, double max);  // 0 < min < max < 1.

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
