// A Pair for each bucket of each group, stored only for the buckets that the group has touched.

#ifndef CALIBRANT_CORE_BUCKET_ROWS_H_
#define CALIBRANT_CORE_BUCKET_ROWS_H_

#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "core/bytes.h"
#include "core/pair.h"
#include "core/prefetch.h"

namespace calibrant::core {

// One group's cells. It is small, so that it can lie beside the group's other hot numbers.
class BucketRow {
 private:
  friend class BucketRows;

  // The grid is cut into at most 64 blocks: of one bucket, for a grid of up to 64 points.
  uint64_t blocks_ = 0;            // A bit for each block that is stored.
  std::unique_ptr<Pair[]> cells_;  // The stored blocks, in order.
};

// Operates on the rows of one grid, and keeps count of their memory.
class BucketRows {
 public:
  explicit BucketRows(uint32_t buckets)
      : buckets_(buckets), shift_(std::bit_width((buckets - 1) / 64)) {}

  // Zeros for a cell that was never touched.
  Pair Get(const BucketRow& row, uint32_t bucket) const {
    return (row.blocks_ & Bit(bucket)) != 0 ? row.cells_[Index(row, bucket)] : Pair{};
  }

  // The cells from `first` to `last`, which is the same bucket or the next.
  Pair* Touch(BucketRow& row, uint32_t first, uint32_t last) {
    const uint64_t needed = Bit(first) | Bit(last);
    if ((row.blocks_ & needed) != needed) Grow(row, row.blocks_ | needed);
    return &row.cells_[Index(row, first)];
  }

  // Asks for the memory of a cell and the next, or of the place where they would be stored.
  void Prefetch(const BucketRow& row, uint32_t bucket) const {
    // An address and not a pointer, since it may lie past the cells.
    const uintptr_t cell =
        std::bit_cast<uintptr_t>(row.cells_.get()) + Index(row, bucket) * sizeof(Pair);
    PrefetchLine(std::bit_cast<const void*>(cell));
    PrefetchLine(std::bit_cast<const void*>(cell + sizeof(Pair)));
  }

  // The stored cells, in the order of their buckets.
  std::span<Pair> Cells(BucketRow& row) const { return {row.cells_.get(), Size(row.blocks_)}; }
  std::span<const Pair> Cells(const BucketRow& row) const {
    return {row.cells_.get(), Size(row.blocks_)};
  }

  // Eight bytes with a bit for each stored block, then the stored cells.
  void Save(const BucketRow& row, ByteWriter& writer) const;
  // Into an empty row. Requires each cell to lie from `least` to `most`.
  void Load(ByteReader& reader, Pair least, Pair most, BucketRow& row);

  size_t MemoryBytes() const { return bytes_; }

 private:
  uint64_t Bit(uint32_t bucket) const { return uint64_t{1} << (bucket >> shift_); }
  size_t Size(uint64_t blocks) const {
    return static_cast<size_t>(std::popcount(blocks)) << shift_;
  }
  size_t Index(const BucketRow& row, uint32_t bucket) const {
    return Size(row.blocks_ & (Bit(bucket) - 1)) + (bucket & ((1U << shift_) - 1));
  }
  size_t Capacity(uint64_t blocks) const;
  void Grow(BucketRow& row, uint64_t blocks);

  uint32_t buckets_;
  int shift_;  // The log of the buckets in a block.
  size_t bytes_ = 0;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BUCKET_ROWS_H_
