#include "server/storage/rocks_store.h"

#include <algorithm>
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
#include "server/storage/reserve.h"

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

bool OnlyDiscards(const Batch& batch) {
  return std::ranges::all_of(batch.changes(), [](const Batch::Change& change) {
    return !change.value || change.table.kind == TableKind::kTrash;
  });
}

uint64_t BytesOf(const Batch& batch) {
  uint64_t bytes = 0;
  for (const Batch::Change& change : batch.changes())
    bytes += change.key.size() + change.value.value_or("").size();
  return bytes;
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
  RocksStore(std::unique_ptr<DataDirectory> directory, const RocksStoreOptions& options)
      : directory_(std::move(directory)),
        allowance_{options.memory_bytes, directory_->Capacity(), options.stores},
        reserve_(directory_->path(), options.keeps_reserve ? MostWorkingRoom(allowance_) : 0) {}

  ~RocksStore() override {
    const auto synced = std::make_shared<std::promise<void>>();
    Sync([synced](const absl::Status& /*status*/) { synced->set_value(); });
    synced->get_future().wait();
    Close();
  }

  absl::Status Open(bool is_start) {
    const uint64_t failures_before = failure_reports_;
    auto opened = Database::Open(directory_.get(), allowance_,
                                 [this](const absl::Status& cause) { Fail(cause).IgnoreError(); });
    if (!opened.ok()) return opened.status();
    database_ = *std::move(opened);
    disk_bytes_ = directory_->Bytes();
    if (is_start) reserve_.Begin(disk_bytes_);
    const absl::Status room = is_start ? absl::OkStatus() : TakeReserve();
    const auto returned = std::make_shared<std::promise<void>>();
    all_returned_ = returned->get_future();
    {
      const std::lock_guard lock(mutex_);
      loan_ = {database_.get(), [returned](Database* /*database*/) { returned->set_value(); }};
      if (failure_reports_ != failures_before) return failure_;
      if (!room.ok()) failure_ = room;
      full_ = !room.ok();
      failed_ = false;
    }
    Measure();
    return absl::OkStatus();
  }

  absl::Status Write(const Batch& batch) override {
    const auto database = Borrow(Purpose::kWriting);
    if (!database.ok()) return database.status();
    if (batch.changes().empty()) return absl::OkStatus();
    if (!OnlyDiscards(batch)) CALIBRANT_RETURN_IF_ERROR(KeepReserve(BytesOf(batch)));
    const absl::StatusOr<size_t> bytes = (*database)->Write(batch);
    if (!bytes.ok()) return Fail(bytes.status());
    written_bytes_ += *bytes;
    disk_bytes_ += *bytes;
    commit_.NoteWrite();
    return absl::OkStatus();
  }

  void Sync(std::function<void(absl::Status)> done) override {
    if (absl::Status failure = Failure(); !failure.ok()) {
      done(std::move(failure));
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
    if (!failed_ && !full_) return absl::OkStatus();
    const std::lock_guard lock(mutex_);
    return failure_;
  }

  bool Full() const override { return full_ && !failed_; }

  absl::Status PrepareRecovery() override {
    if (reserve_lent_) return NoRoom();
    if (!failed_) return full_ ? TakeReserve() : absl::OkStatus();
    reserve_.Release();
    const absl::Status room = directory_->CheckRoom();
    return room.ok() ? room : Fail(room);
  }

  absl::Status Recover() override {
    const std::lock_guard lock(recovery_mutex_);
    // The failed database still serves reads, so it is kept until opening is likely to work.
    CALIBRANT_RETURN_IF_ERROR(PrepareRecovery());
    if (!failed_) {
      full_ = false;
      return absl::OkStatus();
    }
    Close();
    const absl::Status status = Open(/*is_start=*/false);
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
            .failures = failures_,
            .compaction_paused = compaction_paused_};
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
    if (!failed_.exchange(true) && !full_) ++failures_;
    return failure_;
  }

  absl::Status Failure() const { return failed_ ? Health() : absl::OkStatus(); }

  absl::Status NoRoom() const {
    return directory_->Explain(
        "write to",
        rocksdb::Status::NoSpace("only exports and deletions work until there is room"));
  }

  absl::Status TakeReserve() { return reserve_.Take(disk_bytes_) ? absl::OkStatus() : NoRoom(); }

  // Before the store grows. Stopping short of the last byte saves opening the database again.
  absl::Status KeepReserve(uint64_t more_bytes) {
    if (full_) return Health();
    if (reserve_.Follow(disk_bytes_ + more_bytes)) return absl::OkStatus();
    return BecomeFull();
  }

  absl::Status BecomeFull() {
    const std::lock_guard lock(mutex_);
    if (!failed_ && !full_) {
      failure_ = NoRoom();
      full_ = true;
      ++failures_;
    }
    return failure_;
  }

  absl::Status SyncNow() {
    const auto database = Borrow(Purpose::kWriting);
    if (!database.ok()) return database.status();
    if (const absl::Status status = (*database)->Sync(); !status.ok()) return Fail(status);
    ++syncs_;
    return Failure();
  }

  void Measure() {
    const auto database = Borrow(Purpose::kReading);
    if (!database.ok()) return;
    disk_bytes_ = directory_->Bytes();
    memory_bytes_ = (*database)->MemoryBytes();
    compaction_paused_ = (*database)->CompactionPaused();
    (*database)->SyncMark();
    reserve_.LookForRoom();
    if (!failed_) KeepReserve(0).IgnoreError();
  }

  void Sweep() {
    const auto database = Borrow(Purpose::kWriting);
    if (!database.ok()) return;
    std::set<uint64_t> emptied;
    {
      const std::lock_guard lock(mutex_);
      emptied.swap(emptied_);
    }
    if (!emptied.empty()) emptied.merge(postponed_);
    bool had_room = (*database)->Sweep(emptied, full_);
    // This is what the reserve is for.
    if (!had_room && !failed_ && reserve_.in_use()) {
      reserve_lent_ = true;
      BecomeFull().IgnoreError();
      reserve_.Release();
      had_room = (*database)->Sweep(emptied, /*full=*/true);
      reserve_lent_ = false;
    }
    if (failed_) {
      const std::lock_guard lock(mutex_);
      emptied_.merge(emptied);
    } else if (!had_room) {
      postponed_.merge(emptied);
    }
  }

  const std::unique_ptr<DataDirectory> directory_;
  const Allowance allowance_;
  Reserve reserve_;

  std::mutex recovery_mutex_;
  std::unique_ptr<Database> database_;
  std::future<void> all_returned_;  // Ready when the last copy of `loan_` is gone.

  mutable std::mutex mutex_;
  std::shared_ptr<Database> loan_;  // Lends `database_` out. Null while it is closed.
  absl::Status failure_ = Refusal(v1::REASON_STORAGE_UNAVAILABLE, "the store is not open");
  std::set<uint64_t> emptied_;
  std::atomic<bool> failed_ = true;  // Changed under `mutex_`, as is the next.
  std::atomic<uint64_t> failure_reports_ = 0;
  std::atomic<bool> full_ = false;  // From when the reserve is given up until Recover has it back.

  std::atomic<bool> reserve_lent_ = false;
  std::set<uint64_t> postponed_;  // Emptied owners that wait for another deletion to make room.

  std::atomic<uint64_t> disk_bytes_ = 0;
  std::atomic<uint64_t> memory_bytes_ = 0;
  std::atomic<uint64_t> written_bytes_ = 0;
  std::atomic<uint64_t> syncs_ = 0;
  std::atomic<uint64_t> failures_ = 0;
  std::atomic<bool> compaction_paused_ = false;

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
  auto store = std::make_unique<RocksStore>(*std::move(directory), options);
  CALIBRANT_RETURN_IF_ERROR(store->Open(/*is_start=*/true));
  return store;
}

}  // namespace calibrant::server
