#include "server/storage/memory_store.h"

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <map>
#include <mutex>
#include <new>

#include "absl/container/btree_set.h"
#include "server/common/hashed_key.h"

namespace calibrant::server {
namespace {

// A key and its value in one allocation, which copies share. A shared_ptr to two strings
// would cost more than a typical event.
class MemoryRecord {
 public:
  MemoryRecord(std::string_view key, std::string_view value)
      : header_(new(::operator new(sizeof(Header) + key.size() + value.size()))
                    Header{.key_size = static_cast<uint32_t>(key.size()),
                           .value_size = static_cast<uint32_t>(value.size())}),
        hash_(HashedKey(key).hash()) {
    std::ranges::copy(value, std::ranges::copy(key, text()).out);
  }
  MemoryRecord(const MemoryRecord& other) : header_(other.header_), hash_(other.hash_) {
    ++header_->holders;
  }
  MemoryRecord(MemoryRecord&& other) noexcept
      : header_(std::exchange(other.header_, nullptr)), hash_(other.hash_) {}
  MemoryRecord& operator=(MemoryRecord other) noexcept {
    std::swap(header_, other.header_);
    hash_ = other.hash_;
    return *this;
  }
  ~MemoryRecord() {
    if (header_ != nullptr && --header_->holders == 0) ::operator delete(header_);
  }

  std::string_view key() const { return {text(), header_->key_size}; }
  std::string_view value() const { return {text() + header_->key_size, header_->value_size}; }
  size_t hash() const { return hash_; }

  // With the allocator's own word, and its rounding.
  size_t bytes() const {
    constexpr size_t kUnit = alignof(std::max_align_t);
    const size_t size = sizeof(size_t) + sizeof(Header) + header_->key_size + header_->value_size;
    return (size + kUnit - 1) / kUnit * kUnit;
  }

 private:
  struct Header {
    uint32_t holders = 1;  // Guarded by the store's mutex once the record is in a table.
    uint32_t key_size;
    uint32_t value_size;
  };

  char* text() const { return reinterpret_cast<char*>(header_ + 1); }

  Header* header_;
  size_t hash_;
};

// Lets the ordered container find a record by its key.
struct KeyOf {
  KeyOf(std::string_view text) : key(text) {}               // NOLINT(google-explicit-constructor)
  KeyOf(const MemoryRecord& record) : key(record.key()) {}  // NOLINT(google-explicit-constructor)
  std::string_view key;
};
struct KeyLess {
  using is_transparent = void;
  bool operator()(KeyOf a, KeyOf b) const { return a.key < b.key; }
};

// Events are many and are found by key, so they are hashed. All else is kept in order.
class MemoryTable {
 public:
  explicit MemoryTable(TableKind kind) : is_hashed_(kind == TableKind::kEvents) {}

  void Prefetch(std::string_view key) const {
    if (is_hashed_) hashed_.prefetch(HashedKey(key));
  }

  const MemoryRecord* Find(std::string_view key) const {
    const auto find = [](const auto& records, const auto& wanted) {
      const auto found = records.find(wanted);
      return found == records.end() ? nullptr : &*found;
    };
    return is_hashed_ ? find(hashed_, HashedKey(key)) : find(ordered_, key);
  }

  void Put(MemoryRecord record) {
    Delete(record.key());
    record_bytes_ += record.bytes();
    if (is_hashed_) {
      hashed_.insert(std::move(record));
    } else {
      ordered_.insert(std::move(record));
    }
  }

  void Delete(std::string_view key) {
    const auto erase = [&](auto& records, const auto& wanted) {
      const auto found = records.find(wanted);
      if (found == records.end()) return;
      record_bytes_ -= found->bytes();
      records.erase(found);
    };
    is_hashed_ ? erase(hashed_, HashedKey(key)) : erase(ordered_, key);
    if (hashed_.size() < hashed_.capacity() / 16) hashed_.rehash(0);
  }

  // `sorted` is the result of SortHashed, which the caller keeps from one scan to the next.
  void Scan(std::string_view from, const StoreView::Visitor& visit,
            std::span<const MemoryRecord* const> sorted) const {
    if (!is_hashed_) {
      for (auto at = ordered_.lower_bound(from); at != ordered_.end(); ++at) {
        if (!visit(at->key(), at->value())) return;
      }
      return;
    }
    auto at = std::ranges::lower_bound(sorted, from, {}, &MemoryRecord::key);
    while (at != sorted.end() && visit((*at)->key(), (*at)->value())) ++at;
  }

  std::vector<const MemoryRecord*> SortHashed() const {
    std::vector<const MemoryRecord*> sorted;
    sorted.reserve(hashed_.size());
    for (const MemoryRecord& record : hashed_) sorted.push_back(&record);
    std::ranges::sort(sorted, {}, &MemoryRecord::key);
    return sorted;
  }

  bool empty() const { return hashed_.empty() && ordered_.empty(); }

  size_t bytes() const {
    if (empty()) return 0;
    return sizeof(*this) + record_bytes_ + hashed_.capacity() * (sizeof(MemoryRecord) + 1) +
           ordered_.size() * sizeof(MemoryRecord) * 3 / 2;
  }

 private:
  bool is_hashed_;
  HashedSet<MemoryRecord> hashed_;
  absl::btree_set<MemoryRecord, KeyLess> ordered_;
  size_t record_bytes_ = 0;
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
    if (found == tables_.end()) return absl::OkStatus();
    if (table.kind == TableKind::kEvents) {
      std::call_once(sort_once_, [&] { sorted_events_ = found->second->SortHashed(); });
    }
    found->second->Scan(from, visit, sorted_events_);
    return absl::OkStatus();
  }

 private:
  std::mutex* store_mutex_;
  MemoryTables tables_;
  std::once_flag sort_once_;
  std::vector<const MemoryRecord*> sorted_events_;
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
      if (i + kPrefetchDistance < keys.size()) found->second->Prefetch(keys[i + kPrefetchDistance]);
      if (const MemoryRecord* record = found->second->Find(keys[i])) values[i] = record->value();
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
    if (records == nullptr) records = std::make_shared<MemoryTable>(table.kind);
    const size_t bytes_before = records->bytes();
    if (records.use_count() > 1) records = std::make_shared<MemoryTable>(*records);
    size_t written = 0;
    for (size_t i = 0; i < changes.size(); ++i) {
      if (i + kPrefetchDistance < changes.size())
        records->Prefetch(changes[i + kPrefetchDistance].key);
      const Batch::Change& change = changes[i];
      written += change.key.size() + change.value.value_or("").size();
      if (change.value) {
        records->Put({change.key, *change.value});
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
