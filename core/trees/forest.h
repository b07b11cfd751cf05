// Fitted trees, laid out flat for predictions. They correct the score's logit:
//
//   intercept + slope * logit + the sum of the trees

#ifndef CALIBRANT_CORE_TREES_FOREST_H_
#define CALIBRANT_CORE_TREES_FOREST_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/bytes.h"
#include "core/trees/booster.h"
#include "core/trees/column.h"

namespace calibrant::core {

class Forest {
 public:
  // These bound the time of a prediction, and keep a saved forest within one record of the store.
  static constexpr size_t kMostTrees = 400;
  static constexpr size_t kMostLeaves = 32;
  static constexpr size_t kMostDepth = 8;
  static constexpr size_t kMostColumns = 256;

  // A missing score counts as one half.
  struct Line {
    float At(float logit) const;

    float intercept = 0;
    float slope = 1;
  };

  // Keeps only the columns that `trees` use. Fails on trees that are not sound or are too large.
  static absl::StatusOr<Forest> Of(Line line, const std::vector<Column>& columns,
                                   std::span<const Tree> trees);

  // `logit` is the score's, or NaN. An attribute or a feature that the event lacks is missing.
  template <typename Value>
  float Logit(float logit, std::span<const Value> values, std::span<const double> features) const;

  size_t tree_count() const { return roots_.size(); }
  const std::vector<Column>& columns() const { return columns_; }

  // The Line; a varint count of Columns, and those; a varint count of trees, and a varint count of
  // each one's nodes; an array of all the Nodes.
  void Save(ByteWriter& writer) const;
  static Forest Load(ByteReader& reader);

  size_t MemoryBytes() const;

 private:
  // An event goes on to the node `next` of the tree, or to the one after if its input is at least
  // the threshold. A leaf leads to itself. Input 0 is always 0. Then each column has two, in which
  // a missing value is the lowest and the highest.
  struct Node {
    uint16_t input = 0;
    uint8_t threshold = 1;
    uint8_t next = 0;
    float value = 0;
  };

  bool Append(const Tree& tree, std::span<const Column> columns, std::vector<uint32_t>& places);
  float SumTrees(const uint8_t* inputs) const;

  Line line_;
  std::vector<Column> columns_;
  std::vector<uint32_t> roots_;
  std::vector<Node> nodes_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_TREES_FOREST_H_
