#include "server/streams/base/bulk_writer.h"

#include <algorithm>

#include "server/streams/base/environment.h"

namespace calibrant::server {
namespace {

constexpr size_t kBulkBatchBytes = size_t{64} << 10;
constexpr size_t kBulkBatchChanges = 512;

}  // namespace

void BulkWriter::DeleteOutside(StoreView& view, Table table, std::span<const KeyRange> kept) {
  std::string_view from;
  for (size_t gap = 0; gap <= kept.size() && ok(); ++gap) {
    const absl::Status scanned =
        view.Scan(table, from, [&](std::string_view key, std::string_view /*value*/) {
          if (gap < kept.size() && key >= kept[gap].first) return false;
          Delete(table, key);
          return ok();
        });
    status_.Update(scanned);
    if (gap < kept.size()) from = std::max<std::string_view>(from, kept[gap].end);
  }
}

void BulkWriter::MakeRoom(size_t bytes) {
  if (bytes_.size() + bytes > std::min(kBulkBatchBytes, bytes_.capacity()) ||
      batch_.changes().size() >= kBulkBatchChanges) {
    Flush().IgnoreError();
    bytes_.reserve(std::max(bytes, kBulkBatchBytes));
  }
}

std::string_view BulkWriter::Copy(std::string_view bytes) {
  bytes_.append(bytes);
  return std::string_view(bytes_).substr(bytes_.size() - bytes.size());
}

void BulkWriter::Put(Table table, std::string_view key, std::string_view value) {
  // Only a forged import leads to one. A log would refuse it, and fail every stream of its store.
  if (value.size() > kMaxRecordBytes) status_.Update(Damaged("a record that has grown too large"));
  MakeRoom(key.size() + value.size());
  batch_.Put(table, Copy(key), Copy(value));
}

void BulkWriter::Delete(Table table, std::string_view key) {
  MakeRoom(key.size());
  batch_.Delete(table, Copy(key));
}

absl::Status BulkWriter::Flush() {
  if (status_.ok() && !batch_.changes().empty()) {
    status_ = stopping_ ? Stopping() : store_.Write(batch_);
  }
  batch_.Clear();
  bytes_.clear();
  return status_;
}

}  // namespace calibrant::server
