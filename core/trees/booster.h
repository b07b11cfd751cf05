// The offline oracle: a library that grows regression trees, one on top of the other.

#ifndef CALIBRANT_CORE_TREES_BOOSTER_H_
#define CALIBRANT_CORE_TREES_BOOSTER_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"

namespace calibrant::core {

// The root is a tree's first node.
struct TreeNode {
  bool is_leaf() const { return left == 0; }

  uint32_t left = 0;
  uint32_t right = 0;
  uint32_t column = 0;
  uint32_t threshold = 0;  // A code of at least this goes right.
  bool missing_goes_right = false;
  float value = 0;  // What a leaf adds, or what a split gained.
};
using Tree = std::vector<TreeNode>;

struct BoosterTask {
  std::span<const uint8_t> codes =
      {};  // Row by row, as column.h has them. They outlive the booster.
  size_t columns = 0;
  size_t rows = 0;
  size_t training_rows = 0;  // The first ones. The rest are only predicted.
  uint32_t seed = 0;

  uint32_t most_leaves = 0;
  uint32_t most_depth = 0;
  float step = 0;             // The part of a Newton step that a leaf takes.
  float ridge = 0;            // Added to a leaf's curvature.
  float least_curvature = 0;  // Of a leaf.
  float column_share = 1;     // The part of the columns that one tree may use.
};

// The same task and the same calls must give the same trees.
class Booster {
 public:
  virtual ~Booster() = default;

  // Adds a tree, given the loss's first and second derivatives at each training row. Sets `sums` to
  // the sum of all trees at every row.
  virtual absl::Status Grow(std::span<const float> slopes, std::span<const float> curvatures,
                            std::span<float> sums) = 0;

  virtual absl::StatusOr<std::vector<Tree>> Trees() = 0;
};

using BoosterFactory = std::function<absl::StatusOr<std::unique_ptr<Booster>>(const BoosterTask&)>;

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_TREES_BOOSTER_H_
