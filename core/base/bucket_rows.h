// A Pair for each bucket of each group, stored only for the buckets that the group has touched.

#ifndef CALIBRANT_CORE_BASE_BUCKET_ROWS_H_
#define CALIBRANT_CORE_BASE_BUCKET_ROWS_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "core/base/bytes.h"
#include "core/base/pair.h"
#include "core/base/prefetch.h"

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
      : buckets_(buckets),
        shift_(std::bit_width((buckets - 1) / 64)),
        whole_((uint64_t{2} << ((buckets - 1) >> shift_)) - 1) {}

  // Where a bucket's cell is in any row. It is worked out once for all of an event's groups.
  class Place {
   public:
    // Zeros for a cell that was never touched.
    Pair Get(const BucketRow& row) const { return (row.blocks_ & bit_) != 0 ? *In(row) : Pair{}; }

    // The first number of this cell and of the next, which is at `next`.
    Pair Firsts(const BucketRow& row, const Place& next) const {
      const uint64_t both = bit_ | next.bit_;
      if ((row.blocks_ & both) != both) [[unlikely]]
        return Pair{Get(row)[0], next.Get(row)[0]};
      const Pair* cells = In(row);
      return Pair{cells[0][0], cells[1][0]};
    }

    // Asks for the memory of one or two cells from here, or of the place where they would be
    // stored.
    void Prefetch(const BucketRow& row, size_t cells) const {
      // An address and not a pointer, since it may lie past the cells.
      const auto first = std::bit_cast<uintptr_t>(row.cells_.get()) + Index(row) * sizeof(Pair);
      for (size_t i = 0; i < cells; ++i) {
        PrefetchLine(std::bit_cast<const void*>(first + i * sizeof(Pair)));
      }
    }

   private:
    friend class BucketRows;

    Place(uint32_t bucket, int shift)
        : bit_(uint64_t{1} << (bucket >> shift)),
          offset_(bucket % (size_t{1} << shift)),
          shift_(shift) {}

    size_t Index(const BucketRow& row) const {
      const auto before = static_cast<size_t>(std::popcount(row.blocks_ & (bit_ - 1)));
      return (before << shift_) + offset_;
    }
    Pair* In(const BucketRow& row) const { return &row.cells_[Index(row)]; }

    uint64_t bit_;
    size_t offset_;  // Within its block.
    int shift_;
  };

  Place PlaceOf(uint32_t bucket) const { return {bucket, shift_}; }

  // The cells from `first` to `last`, which is the same bucket or the next.
  Pair* Touch(BucketRow& row, const Place& first, const Place& last) {
    const uint64_t needed = first.bit_ | last.bit_;
    if ((row.blocks_ & needed) != needed) [[unlikely]]
      Grow(row, row.blocks_ | needed);
    return first.In(row);
  }

  // The stored cells, in the order of their buckets.
  std::span<Pair> Cells(BucketRow& row) const { return {row.cells_.get(), Size(row.blocks_)}; }
  std::span<const Pair> Cells(const BucketRow& row) const {
    return {row.cells_.get(), Size(row.blocks_)};
  }

  // Eight bytes with a bit for each stored block, then the stored cells. A row with more than about
  // half of the grid is written whole.
  void Save(const BucketRow& row, ByteWriter& writer) const;
  // Into an empty row. Requires each cell to lie from `least` to `most`.
  void Load(ByteReader& reader, Pair least, Pair most, BucketRow& row);

  size_t MemoryBytes() const { return bytes_; }

 private:
  size_t Size(uint64_t blocks) const {
    return static_cast<size_t>(std::popcount(blocks)) << shift_;
  }
  size_t Capacity(uint64_t blocks) const;
  void Grow(BucketRow& row, uint64_t blocks);
  void Insert(BucketRow& row, uint64_t blocks);

  uint32_t buckets_;
  int shift_;       // The log of the buckets in a block.
  uint64_t whole_;  // The blocks of a row that stores them all.
  size_t bytes_ = 0;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_BUCKET_ROWS_H_
