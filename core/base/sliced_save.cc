#include "core/base/sliced_save.h"

#include <algorithm>
#include <utility>

namespace calibrant::core {
namespace {

// A step ends at either, and so takes some tens of microseconds.
constexpr size_t kStepRows = 64;
constexpr size_t kStepBytes = size_t{64} << 10;

}  // namespace

SlicedSave::SlicedSave(absl::FunctionRef<void(ByteWriter&)> save, std::string room,
                       size_t expected_bytes)
    : head_(std::move(room)), expected_bytes_(expected_bytes) {
  head_.clear();
  ByteWriter writer(&head_, &gaps_);
  save(writer);
  rows_.resize(gaps_.size());
  for (const ByteWriter::Gap& gap : gaps_) kept_.resize(std::max<size_t>(kept_.size(), gap.groups));
}

void SlicedSave::KeepRows(uint32_t group) {
  kept_[group] = true;
  std::string row;
  ByteWriter writer(&row);
  for (size_t gap = group < group_ ? gap_ + 1 : gap_; gap < gaps_.size(); ++gap) {
    if (group >= gaps_[gap].groups) continue;
    row.clear();
    gaps_[gap].write_row(group, writer);
    rows_[gap].emplace(group, row);
  }
}

void SlicedSave::KeepAll() {
  for (uint32_t group = 0; group < kept_.size(); ++group) Keep(group);
}

bool SlicedSave::Step() {
  ByteWriter writer(&slice_);
  const size_t full = slice_.size() + kStepBytes;
  for (size_t rows = 0; gap_ < gaps_.size() && rows < kStepRows && slice_.size() < full; ++rows) {
    const ByteWriter::Gap& gap = gaps_[gap_];
    if (group_ == gap.groups) {
      if (gap.write_row) table_ends_.push_back(slice_.size());
      ++gap_;
      group_ = 0;
    } else if (kept_[group_]) {
      slice_ += rows_[gap_].extract(group_++).mapped();
    } else {
      gap.write_row(group_++, writer);
    }
  }
  return gap_ < gaps_.size();
}

void SlicedSave::GatherUpToRows() {
  ByteWriter writer(&bytes_);
  for (;; ++gathered_gaps_) {
    const bool last = gathered_gaps_ == gaps_.size();
    const size_t end = last ? head_.size() : gaps_[gathered_gaps_].offset;
    bytes_.append(head_, gathered_head_, end - gathered_head_);
    gathered_head_ = end;
    if (last || gaps_[gathered_gaps_].write_row) return;
    gaps_[gathered_gaps_].write_copy(writer);
  }
}

void SlicedSave::Gather() {
  if (bytes_.empty()) bytes_.reserve(expected_bytes_);
  GatherUpToRows();
  size_t start = 0;
  for (const size_t end : table_ends_) {
    bytes_.append(slice_, start, end - start);
    start = end;
    ++gathered_gaps_;
    GatherUpToRows();
  }
  bytes_.append(slice_, start);
  slice_.clear();
  table_ends_.clear();
}

std::string SlicedSave::Finish() {
  Gather();
  return std::move(bytes_);
}

}  // namespace calibrant::core
