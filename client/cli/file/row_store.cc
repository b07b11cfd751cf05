#include "client/cli/file/row_store.h"

#include <fcntl.h>
#include <unistd.h>

#include <cmath>
#include <cstdlib>
#include <optional>
#include <string_view>
#include <utility>

#include "client/cpp/files.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

template <typename Value>
void Pack(Value value, std::string* record) {
  record->append(reinterpret_cast<const char*>(&value), sizeof(value));
}

template <typename Value>
Value Unpack(std::string_view* record) {
  Value value;
  record->copy(reinterpret_cast<char*>(&value), sizeof(value));
  record->remove_prefix(sizeof(value));
  return value;
}

absl::Status StoreError(const char* verb) {
  return client::Annotated("", client::FileError(verb, "a file in " + client::TemporaryFolder()),
                           ": set TMPDIR");
}

}  // namespace

absl::StatusOr<RowStore> RowStore::Create() {
  std::string path = client::TemporaryFolder() + "/calibrant-rows-XXXXXX";
  const int descriptor = mkostemp(path.data(), O_CLOEXEC);
  if (descriptor < 0) return StoreError("make");
  unlink(path.c_str());
  RowStore store;
  store.file_.reset(fdopen(descriptor, "w+b"));
  if (store.file_) return store;
  close(descriptor);
  return StoreError("make");
}

absl::Status RowStore::Add(const EventRow& row) {
  record_.clear();
  Pack(row.line, &record_);
  for (const auto& number : {row.score, row.outcome, row.weight, row.count}) {
    Pack<double>(number.value_or(NAN), &record_);
  }
  Pack<uint32_t>(row.features.size(), &record_);
  for (const double feature : row.features) Pack(feature, &record_);
  Pack<uint32_t>(row.cells.size(), &record_);
  for (const std::string& cell : row.cells) {
    Pack<uint32_t>(cell.size(), &record_);
    record_ += cell;
  }
  offsets_.push_back(offsets_.back() + record_.size());
  const bool written = std::fwrite(record_.data(), record_.size(), 1, file_.get()) == 1;
  return written ? absl::OkStatus() : StoreError("write");
}

absl::Status RowStore::Finish() {
  return std::fflush(file_.get()) == 0 ? absl::OkStatus() : StoreError("write");
}

absl::Status RowStore::Read(size_t index, EventRow* row) {
  record_.resize(offsets_[index + 1] - offsets_[index]);
  const ssize_t size = pread(fileno(file_.get()), record_.data(), record_.size(), offsets_[index]);
  if (std::cmp_not_equal(size, record_.size())) return StoreError("read");
  std::string_view record = record_;
  row->line = Unpack<uint64_t>(&record);
  for (std::optional<double>* number : {&row->score, &row->outcome, &row->weight, &row->count}) {
    *number = Unpack<double>(&record);
    if (std::isnan(**number)) number->reset();
  }
  row->features.resize(Unpack<uint32_t>(&record));
  for (double& feature : row->features) feature = Unpack<double>(&record);
  row->cells.resize(Unpack<uint32_t>(&record));
  for (std::string& cell : row->cells) {
    const auto bytes = Unpack<uint32_t>(&record);
    cell = record.substr(0, bytes);
    record.remove_prefix(cell.size());
  }
  return absl::OkStatus();
}

}  // namespace calibrant::cli
