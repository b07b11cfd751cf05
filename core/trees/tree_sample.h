// The latest outcomes that were fit to learn, kept for fitting trees.
//
// They lie in chunks that never change once they are closed, so a fit can read them on another
// thread without a copy.

#ifndef CALIBRANT_CORE_TREES_TREE_SAMPLE_H_
#define CALIBRANT_CORE_TREES_TREE_SAMPLE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "core/base/bytes.h"
#include "core/base/context.h"

namespace calibrant::core {

// Consecutive rows that have the same attributes and features.
struct TreeRows {
  struct Row {
    float logit = 0;  // Of the score, or NaN without one.
    float outcome = 0;
    float weight = 1;
  };

  // Stands for kUnknownValue, and for any id too large to be kept.
  static constexpr uint16_t kUnknown = UINT16_MAX;

  size_t Bytes() const;

  uint32_t attribute_count = 0;
  uint32_t feature_count = 0;
  std::vector<Row> rows;
  std::vector<uint16_t> values;  // Row by row.
  std::vector<double> features;  // Likewise.
};

using TreeChunks = std::vector<std::shared_ptr<const TreeRows>>;

class TreeSample {
 public:
  // However many rows are asked for, a fit is given no more than about this.
  static constexpr size_t kMostBytes = size_t{32} << 20;

  // Drops the oldest rows, a chunk at a time, to keep about `capacity`. Frozen ones do not count.
  void Add(const Context& context, const TreeRows::Row& row, size_t capacity);

  // Keeps all present rows until Thaw.
  void Freeze();
  void Thaw(size_t capacity);
  // Oldest first.
  const TreeChunks& frozen() const { return frozen_; }

  size_t size() const { return frozen_rows_ + rows_; }

  // Varints of how many chunks are frozen and how many closed. Then those and the
  // open one, each as varint counts of attributes, features and rows, and its three arrays.
  void Save(ByteWriter& writer) const;
  // Into an empty sample.
  void Load(ByteReader& reader);

  size_t MemoryBytes() const { return frozen_bytes_ + closed_bytes_ + open_.Bytes(); }

 private:
  void Close();
  void Trim(size_t capacity);

  TreeChunks frozen_;
  TreeChunks closed_;
  TreeRows open_;
  size_t frozen_rows_ = 0;
  size_t frozen_bytes_ = 0;
  size_t rows_ = 0;  // Closed and open.
  size_t closed_bytes_ = 0;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_TREES_TREE_SAMPLE_H_
