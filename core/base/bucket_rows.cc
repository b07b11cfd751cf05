#include "core/base/bucket_rows.h"

#include <algorithm>
#include <utility>

namespace calibrant::core {

size_t BucketRows::Capacity(uint64_t blocks) const {
  return blocks == 0 ? 0 : std::min(std::bit_ceil(Size(blocks)), Size(whole_));
}

[[gnu::noinline]] void BucketRows::Grow(BucketRow& row, uint64_t blocks) {
  // Once there is room for the whole grid, using it all spares every later move.
  if (Capacity(blocks) >= buckets_) blocks = whole_;
  Insert(row, blocks);
}

void BucketRows::Insert(BucketRow& row, uint64_t blocks) {
  if (Capacity(blocks) > Capacity(row.blocks_)) {
    auto cells = std::make_unique<Pair[]>(Capacity(blocks));
    std::ranges::copy(Cells(row), cells.get());
    row.cells_ = std::move(cells);
    bytes_ += (Capacity(blocks) - Capacity(row.blocks_)) * sizeof(Pair);
  }
  const size_t block_size = Size(1);
  while (row.blocks_ != blocks) {
    const uint64_t bit = uint64_t{1} << std::countr_zero(blocks & ~row.blocks_);
    Pair* place = &row.cells_[Size(row.blocks_ & (bit - 1))];
    Pair* end = &row.cells_[Size(row.blocks_)];
    std::copy_backward(place, end, end + block_size);
    std::fill_n(place, block_size, Pair{});
    row.blocks_ |= bit;
  }
}

void BucketRows::Save(const BucketRow& row, ByteWriter& writer) const {
  writer.Fixed(row.blocks_);
  writer.Array(Cells(row));
}

void BucketRows::Load(ByteReader& reader, Pair least, Pair most, BucketRow& row) {
  const auto blocks = reader.Fixed<uint64_t>();
  reader.Require(blocks <= whole_);
  if (blocks == 0 || !reader.Holds(Size(blocks), sizeof(Pair))) return;
  Insert(row, blocks);
  reader.Array(Cells(row));
  reader.Require(std::ranges::all_of(Cells(row), [&](Pair cell) {
    return cell[0] >= least[0] && cell[0] <= most[0] && cell[1] >= least[1] && cell[1] <= most[1];
  }));
}

}  // namespace calibrant::core
