#include "server/storage/memory_store.h"

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <map>
#include <mutex>

#include "absl/container/btree_map.h"

namespace calibrant::server {
namespace {

// A copy shares the values.
class MemoryTable {
 public:
  const std::string* Find(std::string_view key) const {
    const auto found = records_.find(key);
    return found == records_.end() ? nullptr : found->second.get();
  }

  void Put(std::string_view key, std::string_view value) {
    auto& stored = records_[std::string(key)];
    if (stored != nullptr) bytes_ -= BytesOf(key, *stored);
    stored = std::make_shared<const std::string>(value);
    bytes_ += BytesOf(key, value);
  }

  void Delete(std::string_view key) {
    const auto found = records_.find(key);
    if (found == records_.end()) return;
    bytes_ -= BytesOf(key, *found->second);
    records_.erase(found);
  }

  void Scan(std::string_view from, const StoreView::Visitor& visit) const {
    for (auto at = records_.lower_bound(from); at != records_.end(); ++at) {
      if (!visit(at->first, *at->second)) return;
    }
  }

  bool empty() const { return records_.empty(); }
  size_t bytes() const { return bytes_; }

 private:
  // A string's own allocation, with the allocator's word and its rounding.
  static size_t HeapBytes(std::string_view text) {
    return text.size() <= std::string().capacity() ? 0 : (text.size() + 24) / 16 * 16;
  }

  static size_t BytesOf(std::string_view key, std::string_view value) {
    constexpr size_t kSlotAndSharedStringBytes = 120;
    return kSlotAndSharedStringBytes + HeapBytes(key) + HeapBytes(value);
  }

  absl::btree_map<std::string, std::shared_ptr<const std::string>, std::less<>> records_;
  size_t bytes_ = 0;
};

// A view shares its tables with the store, which copies one before changing it.
using MemoryTables = std::map<Table, std::shared_ptr<MemoryTable>>;

class MemoryView final : public StoreView {
 public:
  MemoryView(std::mutex* store_mutex, MemoryTables tables)
      : store_mutex_(store_mutex), tables_(std::move(tables)) {}

  ~MemoryView() override {
    const std::lock_guard lock(*store_mutex_);
    tables_.clear();
  }

  absl::Status Scan(Table table, std::string_view from, const Visitor& visit) override {
    const auto found = tables_.find(table);
    if (found != tables_.end()) found->second->Scan(from, visit);
    return absl::OkStatus();
  }

 private:
  std::mutex* store_mutex_;
  MemoryTables tables_;
};

class MemoryStore final : public Store {
 public:
  absl::Status Write(const Batch& batch) override {
    const std::lock_guard lock(mutex_);
    std::span<const Batch::Change> rest = batch.changes();
    while (!rest.empty()) {
      const Table table = rest.front().table;
      const auto end = std::ranges::find_if(rest, [&](auto& next) { return next.table != table; });
      Apply(table, {rest.begin(), end});
      rest = {end, rest.end()};
    }
    return absl::OkStatus();
  }

  void Sync(std::function<void(absl::Status)> done) override { done(absl::OkStatus()); }

  absl::StatusOr<std::vector<std::optional<std::string>>> Read(
      Table table, std::span<const std::string_view> keys) override {
    std::vector<std::optional<std::string>> values(keys.size());
    const std::lock_guard lock(mutex_);
    const auto found = tables_.find(table);
    if (found == tables_.end()) return values;
    for (size_t i = 0; i < keys.size(); ++i) {
      if (const std::string* value = found->second->Find(keys[i])) values[i] = *value;
    }
    return values;
  }

  absl::StatusOr<std::unique_ptr<StoreView>> View(uint64_t owner) override {
    const std::lock_guard lock(mutex_);
    MemoryTables tables;
    for (auto at = tables_.lower_bound({owner, TableKind{}});
         at != tables_.end() && at->first.owner == owner; ++at) {
      tables.insert(*at);
    }
    return std::make_unique<MemoryView>(&mutex_, std::move(tables));
  }

  void Reclaim(uint64_t /*owner*/) override {}
  absl::Status Health() const override { return absl::OkStatus(); }
  absl::Status Recover() override { return absl::OkStatus(); }
  bool Congested() const override { return false; }
  bool Persistent() const override { return false; }

  StoreStats Stats() const override {
    return {.memory_bytes = memory_bytes_, .written_bytes = written_bytes_};
  }

 private:
  void Apply(Table table, std::span<const Batch::Change> changes) {
    std::shared_ptr<MemoryTable>& records = tables_[table];
    if (records == nullptr) records = std::make_shared<MemoryTable>();
    const size_t bytes_before = records->bytes();
    if (records.use_count() > 1) records = std::make_shared<MemoryTable>(*records);
    size_t written = 0;
    for (const Batch::Change& change : changes) {
      written += change.key.size() + change.value.value_or("").size();
      if (change.value) {
        records->Put(change.key, *change.value);
      } else {
        records->Delete(change.key);
      }
    }
    written_bytes_ += written;
    memory_bytes_ += records->bytes() - bytes_before;
    if (records->empty()) tables_.erase(table);
  }

  std::mutex mutex_;
  MemoryTables tables_;
  std::atomic<uint64_t> memory_bytes_ = 0;
  std::atomic<uint64_t> written_bytes_ = 0;
};

}  // namespace

std::unique_ptr<Store> NewMemoryStore() { return std::make_unique<MemoryStore>(); }

}  // namespace calibrant::server
