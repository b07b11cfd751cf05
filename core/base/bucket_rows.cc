#include "core/base/bucket_rows.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace calibrant::core {

size_t BucketRows::Capacity(uint64_t blocks) const {
  // Four sizes to each doubling, as allocators have. Most rows never use the grid's ends.
  const size_t size = Size(blocks);
  const size_t step = std::max<size_t>(std::bit_floor(size) / 4, size > 2 ? 4 : 1);
  return std::min((size + step - 1) & ~(step - 1), Size(whole_));
}

[[gnu::noinline]] void BucketRows::Grow(BucketRow& row, uint64_t blocks) {
  // Once there is room for the whole grid, using it all spares every later move.
  if (Capacity(blocks) >= Size(whole_)) blocks = whole_;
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
  const std::span<const Pair> cells = Cells(row);
  if (cells.empty() || std::bit_ceil(cells.size()) < buckets_) {
    writer.Fixed(row.blocks_);
    return writer.Array(cells);
  }
  writer.Fixed(whole_);
  const size_t block_bytes = Size(1) * sizeof(Pair);
  char* const start = writer.Zeros(Size(whole_) * sizeof(Pair));
  const Pair* next = cells.data();
  for (uint64_t left = row.blocks_; left != 0;) {
    const int first = std::countr_zero(left);
    const int run = std::countr_one(left >> first);
    std::memcpy(start + first * block_bytes, next, run * block_bytes);
    next += run * Size(1);
    left &= left + (uint64_t{1} << first);
  }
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
