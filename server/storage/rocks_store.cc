#include "server/storage/rocks_store.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <future>
#include <mutex>
#include <set>
#include <thread>
#include <utility>

#include "server/common/refusal.h"
#include "server/storage/database.h"
#include "server/storage/directory.h"
#include "server/storage/group_commit.h"

namespace calibrant::server {
namespace {

constexpr auto kMeasurePeriod = std::chrono::milliseconds(500);
constexpr auto kSweepPeriod = std::chrono::seconds(1);

// A thread that runs `work` after each `period`, until it is destroyed.
std::jthread Repeat(std::chrono::milliseconds period, std::function<void()> work) {
  return std::jthread([period, work = std::move(work)](const std::stop_token& stop) {
    std::mutex mutex;
    std::condition_variable_any wake;
    std::unique_lock lock(mutex);
    while (!wake.wait_for(lock, stop, period, [&] { return stop.stop_requested(); })) work();
  });
}

class RocksView final : public StoreView {
 public:
  explicit RocksView(const std::shared_ptr<Database>& database)
      : database_(database), snapshot_(database->TakeSnapshot()) {}

  ~RocksView() override {
    if (const auto database = database_.lock()) database->ReleaseSnapshot(snapshot_);
  }

  absl::Status Scan(Table table, std::string_view from, const Visitor& visit) override {
    if (const auto database = database_.lock())
      return database->Scan(snapshot_, table, from, visit);
    return Refusal(v1::REASON_STORAGE_UNAVAILABLE, "the store was reopened after a failure");
  }

 private:
  std::weak_ptr<Database> database_;  // An idle view must not hold up recovery.
  const rocksdb::Snapshot* snapshot_;
};

class RocksStore final : public Store {
 public:
  RocksStore(std::unique_ptr<DataDirectory> directory, uint64_t memory_limit)
      : directory_(std::move(directory)), memory_limit_(memory_limit) {}

  ~RocksStore() override {
    const auto synced = std::make_shared<std::promise<void>>();
    Sync([synced](const absl::Status& /*status*/) { synced->set_value(); });
    synced->get_future().wait();
    Close();
  }

  absl::Status Open() {
    const uint64_t failures_before = failure_reports_;
    auto opened = Database::Open(directory_.get(), memory_limit_,
                                 [this](const absl::Status& cause) { Fail(cause).IgnoreError(); });
    if (!opened.ok()) return opened.status();
    database_ = *std::move(opened);
    const auto returned = std::make_shared<std::promise<void>>();
    all_returned_ = returned->get_future();
    {
      const std::lock_guard lock(mutex_);
      loan_ = {database_.get(), [returned](Database* /*database*/) { returned->set_value(); }};
      if (failure_reports_ == failures_before) failed_ = false;
    }
    Measure();
    return Health();
  }

  absl::Status Write(const Batch& batch) override {
    const auto database = Borrow(Purpose::kWriting);
    if (!database.ok()) return database.status();
    if (batch.changes().empty()) return absl::OkStatus();
    const absl::StatusOr<size_t> bytes = (*database)->Write(batch);
    if (!bytes.ok()) return Fail(bytes.status());
    written_bytes_ += *bytes;
    disk_bytes_ += *bytes;
    commit_.NoteWrite();
    return absl::OkStatus();
  }

  void Sync(std::function<void(absl::Status)> done) override {
    if (absl::Status health = Health(); !health.ok()) {
      done(std::move(health));
      return;
    }
    commit_.Await(std::move(done));
  }

  absl::StatusOr<std::vector<std::optional<std::string>>> Read(
      Table table, std::span<const std::string_view> keys) override {
    const auto database = Borrow(Purpose::kReading);
    if (!database.ok()) return database.status();
    return (*database)->Read(table, keys);
  }

  absl::StatusOr<std::unique_ptr<StoreView>> View(uint64_t /*owner*/) override {
    const auto database = Borrow(Purpose::kReading);
    if (!database.ok()) return database.status();
    return std::make_unique<RocksView>(*database);
  }

  void Reclaim(uint64_t owner) override {
    const std::lock_guard lock(mutex_);
    emptied_.insert(owner);
  }

  absl::Status Health() const override {
    if (!failed_) return absl::OkStatus();
    const std::lock_guard lock(mutex_);
    return failure_;
  }

  absl::Status Recover() override {
    const std::lock_guard lock(recovery_mutex_);
    if (!failed_) return absl::OkStatus();
    // The failed database still serves reads, so it is kept until opening is likely to work.
    absl::Status status = directory_->CheckRoom();
    if (status.ok()) {
      Close();
      status = Open();
    }
    return status.ok() ? status : Fail(status);
  }

  bool Congested() const override {
    const auto database = Borrow(Purpose::kWriting);
    return database.ok() && (*database)->Congested();
  }

  bool Persistent() const override { return true; }

  StoreStats Stats() const override {
    return {.disk_bytes = disk_bytes_,
            .memory_bytes = memory_bytes_,
            .written_bytes = written_bytes_,
            .syncs = syncs_,
            .failures = failures_};
  }

 private:
  enum class Purpose { kReading, kWriting };

  // The database stays open for as long as the result is held.
  absl::StatusOr<std::shared_ptr<Database>> Borrow(Purpose purpose) const {
    const std::lock_guard lock(mutex_);
    if (loan_ == nullptr || (purpose == Purpose::kWriting && failed_)) return failure_;
    return loan_;
  }

  void Close() {
    if (database_ == nullptr) return;
    database_->StopSweeping();
    {
      const std::lock_guard lock(mutex_);
      loan_.reset();
    }
    all_returned_.wait();
    database_.reset();
  }

  // Makes the store unhealthy. Whatever the cause, callers are to try again later.
  absl::Status Fail(const absl::Status& cause) {
    const std::lock_guard lock(mutex_);
    ++failure_reports_;
    failure_ = Refusal(v1::REASON_STORAGE_UNAVAILABLE, MessageOf(cause));
    if (!failed_.exchange(true)) ++failures_;
    return failure_;
  }

  absl::Status SyncNow() {
    const auto database = Borrow(Purpose::kWriting);
    if (!database.ok()) return database.status();
    if (const absl::Status status = (*database)->Sync(); !status.ok()) return Fail(status);
    ++syncs_;
    return Health();
  }

  void Measure() {
    const auto database = Borrow(Purpose::kReading);
    if (!database.ok()) return;
    disk_bytes_ = directory_->Bytes();
    memory_bytes_ = (*database)->MemoryBytes();
  }

  void Sweep() {
    const auto database = Borrow(Purpose::kWriting);
    if (!database.ok()) return;
    std::set<uint64_t> emptied;
    {
      const std::lock_guard lock(mutex_);
      emptied.swap(emptied_);
    }
    (*database)->Sweep(emptied);
  }

  const std::unique_ptr<DataDirectory> directory_;
  const uint64_t memory_limit_;

  std::mutex recovery_mutex_;
  std::unique_ptr<Database> database_;
  std::future<void> all_returned_;  // Ready when the last copy of `loan_` is gone.

  mutable std::mutex mutex_;
  std::shared_ptr<Database> loan_;  // Lends `database_` out. Null while it is closed.
  absl::Status failure_ = Refusal(v1::REASON_STORAGE_UNAVAILABLE, "the store is not open");
  std::set<uint64_t> emptied_;
  std::atomic<bool> failed_ = true;  // Changed under `mutex_`, as is the next.
  std::atomic<uint64_t> failure_reports_ = 0;

  std::atomic<uint64_t> disk_bytes_ = 0;
  std::atomic<uint64_t> memory_bytes_ = 0;
  std::atomic<uint64_t> written_bytes_ = 0;
  std::atomic<uint64_t> syncs_ = 0;
  std::atomic<uint64_t> failures_ = 0;

  // The threads come last, so that they end before what they use.
  GroupCommit commit_{[this] { return SyncNow(); }};
  std::jthread measurer_ = Repeat(kMeasurePeriod, [this] { Measure(); });
  std::jthread sweeper_ = Repeat(kSweepPeriod, [this] { Sweep(); });
};

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> OpenRocksStore(const RocksStoreOptions& options) {
  auto directory = DataDirectory::Lock(
      options.directory, options.env != nullptr ? options.env : rocksdb::Env::Default());
  if (!directory.ok()) return directory.status();
  auto store = std::make_unique<RocksStore>(*std::move(directory), options.memory_bytes);
  CALIBRANT_RETURN_IF_ERROR(store->Open());
  return store;
}

}  // namespace calibrant::server
