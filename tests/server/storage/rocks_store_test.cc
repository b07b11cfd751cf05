// The RocksDB store under crashes, a failing disk and damage.

#include <sys/resource.h>

#include <atomic>
#include <filesystem>
#include <latch>

#include "server/storage/sweeper.h"
#include "server/storage/tuning.h"
#include "tests/server/storage/numbered_batches.h"

namespace calibrant::server {
namespace {

using testing::HasSubstr;

TEST(RocksCrash, LosesOnlyAnUnsyncedSuffix) {
  struct Moment {
    DiskImage image;
    size_t promised;
  };
  std::vector<Moment> moments;
  std::atomic<size_t> written = 0;
  std::atomic<size_t> synced = 0;
  TestDisk disk;
  // From the making of the directory on, through switches of logs, flushes and compactions.
  disk.BeforeEachSync([&] {
    const auto crash = static_cast<Crash>(moments.size() % 4);
    const size_t promised = crash == Crash::kKill ? written : synced;
    moments.push_back({disk.After(crash), promised});
  });
  {
    const std::unique_ptr<Store> store = disk.Open().value();
    while (written < 400) {
      ASSERT_TRUE(WriteNumbered(*store, written, 600).ok());
      if (++written % 90 != 0) continue;
      ASSERT_TRUE(SyncAndWait(*store).ok());
      synced = written.load();
      EXPECT_EQ(CountNumbered(disk.After(Crash::kPowerLoss)), synced);
    }
  }
  EXPECT_EQ(CountNumbered(disk.After(Crash::kPowerLoss)), written);
  ASSERT_GT(moments.size(), 40);
  for (const Moment& moment : moments) EXPECT_GE(CountNumbered(moment.image), moment.promised);
}

TEST(RocksCrash, WhatAKilledProcessLeftIsDurableOnceReopened) {
  TestDisk disk;
  std::unique_ptr<Store> store = disk.Open().value();
  ASSERT_TRUE(WriteNumbered(*store, 0).ok());
  disk.SetSyncsFail(true);
  store.reset();
  EXPECT_EQ(CountNumbered(disk.After(Crash::kPowerLoss)), 0);
  disk.SetSyncsFail(false);
  store = disk.Open().value();
  EXPECT_EQ(CountNumbered(disk.After(Crash::kPowerLoss)), 1);
}

TEST(RocksSync, WaitingCallersShareOneSync) {
  constexpr int kCallers = 50;
  std::latch all_done(kCallers);
  std::latch all_waiting(1);
  TestDisk disk;
  const std::unique_ptr<Store> store = disk.Open(kRoomyMemory).value();
  disk.BeforeEachSync([&] { all_waiting.wait(); });
  for (int i = 0; i < kCallers; ++i) {
    EXPECT_TRUE(WriteNumbered(*store, i).ok());
    store->Sync([&](const absl::Status& status) {
      EXPECT_TRUE(status.ok());
      all_done.count_down();
    });
  }
  all_waiting.count_down();
  all_done.wait();
  EXPECT_LE(store->Stats().syncs, 2);
  EXPECT_EQ(CountNumbered(disk.After(Crash::kPowerLoss)), kCallers);

  bool done_at_once = false;
  store->Sync([&](const absl::Status& status) { done_at_once = status.ok(); });
  EXPECT_TRUE(done_at_once);
}

TEST(RocksFailure, AFullDiskRefusesWritesUntilRecovered) {
  TestDisk disk;
  const std::unique_ptr<Store> store = disk.Open().value();
  ASSERT_TRUE(WriteNumbered(*store, 0).ok());
  const std::unique_ptr<StoreView> view = store->View(1).value();

  disk.SetFull(true);
  EXPECT_EQ(ReasonOf(WriteNumbered(*store, 1)), v1::REASON_STORAGE_UNAVAILABLE);
  EXPECT_THAT(MessageOf(store->Health()), HasSubstr("the test disk is full"));
  EXPECT_FALSE(store->Recover().ok());
  EXPECT_EQ(CountNumbered(*store), 1);

  disk.SetFull(false);
  EXPECT_FALSE(WriteNumbered(*store, 1).ok());
  EXPECT_FALSE(SyncAndWait(*store).ok());
  ASSERT_EQ(store->Recover(), absl::OkStatus());
  EXPECT_TRUE(store->Health().ok());
  EXPECT_EQ(store->Stats().failures, 1);
  EXPECT_EQ(ReasonOf(view->Scan(kEventTable, "", [](auto, auto) { return true; })),
            v1::REASON_STORAGE_UNAVAILABLE);
  ASSERT_TRUE(WriteNumbered(*store, 1).ok());
  ASSERT_TRUE(SyncAndWait(*store).ok());
  EXPECT_EQ(CountNumbered(disk.After(Crash::kPowerLoss)), 2);
}

TEST(RocksFailure, AFailedSyncIsNotForgotten) {
  TestDisk disk;
  const std::unique_ptr<Store> store = disk.Open().value();
  ASSERT_TRUE(WriteNumbered(*store, 0).ok());
  disk.SetSyncsFail(true);
  EXPECT_EQ(ReasonOf(SyncAndWait(*store)), v1::REASON_STORAGE_UNAVAILABLE);
  disk.SetSyncsFail(false);
  EXPECT_FALSE(SyncAndWait(*store).ok());
  EXPECT_FALSE(WriteNumbered(*store, 1).ok());
  ASSERT_EQ(store->Recover(), absl::OkStatus());
  EXPECT_EQ(CountNumbered(disk.After(Crash::kPowerLoss)), 1);
}

TEST(RocksFailure, RecoversWhereverTheDiskFills) {
  TestDisk disk;
  const std::unique_ptr<Store> store = disk.Open().value();
  size_t written = 0;
  for (int round = 1; round <= 11; round += 2) {
    // In a switch of logs, a flush or a compaction, and then perhaps again in the reopening.
    disk.BeforeEachSync([&disk, round, syncs = 0]() mutable {
      ++syncs;
      if (syncs == round || syncs == round + 2 + round % 8) disk.SetFull(true);
    });
    while (WriteNumbered(*store, written, 1'000).ok()) ++written;
    ASSERT_TRUE(Eventually([&] {
      disk.SetFull(false);
      return store->Recover().ok();
    }));
    disk.BeforeEachSync(nullptr);
    const size_t stored = CountNumbered(disk.After(Crash::kPowerLoss));
    ASSERT_GE(stored, written);
    written = stored;
  }
}

TEST(RocksDirectory, HasOneServerEvenWhileTheDatabaseIsClosed) {
  TestDisk disk;
  const std::unique_ptr<Store> store = disk.Open().value();
  EXPECT_THAT(MessageOf(disk.Open().status()), HasSubstr("in use by another server"));

  disk.SetFull(true);
  ASSERT_FALSE(WriteNumbered(*store, 0).ok());
  disk.SetFull(false);
  disk.BeforeEachSync([&] { disk.SetFull(true); });
  ASSERT_FALSE(store->Recover().ok());
  EXPECT_EQ(ReasonOf(store->View(1).status()), v1::REASON_STORAGE_UNAVAILABLE);
  EXPECT_THAT(MessageOf(disk.Open().status()), HasSubstr("in use by another server"));
}

TEST(RocksDirectory, IsMadeWithItsParentsAndIsPrivate) {
  const TestDisk disk;
  const std::string path = disk.path() + "/a/b";
  EXPECT_EQ(OpenRocksStore({.directory = path}).status(), absl::OkStatus());
  using std::filesystem::perms;
  EXPECT_EQ(std::filesystem::status(path).permissions() & perms::others_all, perms::none);
  EXPECT_THAT(MessageOf(OpenRocksStore({.directory = path + "/FORMAT"}).status()),
              HasSubstr("cannot open the data directory"));
}

TEST(RocksDirectory, MayBeANewVolumeButNotHoldOtherFiles) {
  EXPECT_TRUE(TestDisk({{"lost+found", ""}, {".keep", ""}}).Open().ok());
  ExpectRefusedUntouched({{"notes.txt", "mine"}}, v1::REASON_STORAGE_UNAVAILABLE, "notes.txt");
}

TEST(RocksDirectory, OfANewerFormatIsRefused) {
  DiskImage image = ImageWithBatches(1);
  EXPECT_EQ(image["FORMAT"], "calibrant data format 2\n");
  image["FORMAT"] = "calibrant data format 3\n";
  ExpectRefusedUntouched(image, v1::REASON_FORMAT_TOO_NEW, "FORMAT names format 3");
  image["FORMAT"] = "";
  ExpectRefusedUntouched(image, v1::REASON_DATA_DAMAGED, "FORMAT");
}

TEST(RocksDamage, AMissingFileIsRefused) {
  TestDisk disk(ImageWithBatches(5));
  ASSERT_TRUE(disk.Open().ok());
  const DiskImage whole = ReadDirectory(disk.path());
  for (const char* part : {".log", ".sst", "CURRENT", "MANIFEST"}) {
    SCOPED_TRACE(part);
    DiskImage image = whole;
    image.erase(NameContaining(image, part));
    ExpectRefusedUntouched(image, v1::REASON_DATA_DAMAGED, part);
  }
}

TEST(RocksDamage, ABadBlockFailsOnlyItsReaders) {
  constexpr Table kOther{2, TableKind::kEvents};
  TestDisk first(ImageWithBatches(200, 500));
  ASSERT_TRUE(first.Open(kRoomyMemory).ok());
  DiskImage image = ReadDirectory(first.path());
  for (auto& [name, bytes] : image) {
    if (name.ends_with(".sst")) bytes[100] ^= 1;
  }
  TestDisk disk(image);
  const std::unique_ptr<Store> store = disk.Open().value();

  // Enough that compaction meets the block, and that writes would stall if they waited for it.
  for (size_t i = 0; i < 3'000; ++i) {
    ASSERT_EQ(PutOne(*store, i % 10 == 0 ? kEventTable : kOther, NumberedKey(i + 1),
                     std::string(1'000, 'v')),
              absl::OkStatus());
  }
  EXPECT_EQ(ScanAll(*store, kOther).size(), 2'700);
  const absl::Status read =
      store->Read(kEventTable, std::array<std::string_view, 2>{"000000", "x"}).status();
  EXPECT_EQ(ReasonOf(read), v1::REASON_DATA_DAMAGED);
  EXPECT_THAT(MessageOf(read), HasSubstr(".sst"));
  EXPECT_EQ(
      ReasonOf(store->View(1).value()->Scan(kJournalTable, "", [](auto, auto) { return true; })),
      v1::REASON_DATA_DAMAGED);
  EXPECT_TRUE(store->Health().ok());
  EXPECT_TRUE(Eventually([&] { return !store->Congested(); }));
  EXPECT_TRUE(Eventually([&] { return store->Stats().compaction_paused; }));
}

class RocksSpace : public testing::Test {
 protected:
  void Fill(Table table, size_t records, std::optional<std::string_view> value) {
    Batch batch;
    for (size_t i = 0; i < records; ++i) {
      const std::string_view key = batch.Keep(NumberedKey(i));
      value ? batch.Put(table, key, *value) : batch.Delete(table, key);
    }
    ASSERT_TRUE(store_->Write(batch).ok());
  }

  bool ShrinksBelow(uint64_t bytes) {
    EXPECT_GT(store_->Stats().disk_bytes, bytes);
    return Eventually([&] { return store_->Stats().disk_bytes < bytes; });
  }

  TestDisk disk_;
  std::unique_ptr<Store> store_ = disk_.Open(kRoomyMemory).value();
};

TEST_F(RocksSpace, ComesBackWithoutFurtherWrites) {
  Fill(kEventTable, 100'000, std::string(100, 'v'));
  Fill(kEventTable, 100'000, std::nullopt);
  EXPECT_TRUE(ShrinksBelow(200'000));
  EXPECT_FALSE(store_->Stats().compaction_paused);
}

TEST_F(RocksSpace, ComesBackForAnOwnerWithFewOfTheRecords) {
  Fill({2, TableKind::kJournal}, 5'000, "");
  Fill(kJournalTable, 20, std::string(500'000, 'v'));
  Fill(kJournalTable, 20, std::nullopt);
  store_->Reclaim(kJournalTable.owner);
  EXPECT_TRUE(ShrinksBelow(200'000));
}

TEST(RocksSweeper, CountsTheRecordsOfEveryTable) {
  const TestDisk disk;
  rocksdb::Options options;
  options.create_if_missing = options.disable_auto_compactions = true;
  options.compression = rocksdb::kNoCompression;
  options.max_open_files = 500;
  options.target_file_size_base = 16 << 10;
  const auto open = [&] {
    rocksdb::DB* db = nullptr;
    EXPECT_TRUE(rocksdb::DB::Open(options, disk.path(), &db).ok());
    return std::unique_ptr<rocksdb::DB>(db);
  };
  std::unique_ptr<rocksdb::DB> db = open();
  const auto change = [&](size_t from, size_t to, bool deleting) {
    rocksdb::WriteBatch batch;
    for (size_t i = from; i < to; ++i) {
      (deleting ? batch.Delete(NumberedKey(i)) : batch.Put(NumberedKey(i), std::string(100, 'v')))
          .PermitUncheckedError();
    }
    ASSERT_TRUE(db->Write({}, &batch).ok() && db->Flush({}).ok());
  };
  const auto sweep_compacts = [&] {
    db = nullptr;
    db = open();
    std::atomic<bool> stopped = false;
    CompactionFailures failures{};
    Sweeper(db.get(), {db->DefaultColumnFamily()}, &stopped, &failures).Sweep({}, false);
    std::string top_tables;
    db->GetProperty("rocksdb.num-files-at-level0", &top_tables);
    return top_tables == "0";
  };
  change(0, 20'000, false);
  change(0, 1, false);
  ASSERT_TRUE(db->CompactRange({}, nullptr, nullptr).ok());
  // A tenth of all the records, and most of those of the 20 tables that RocksDB looks at.
  change(0, 2'000, true);
  EXPECT_FALSE(sweep_compacts());
  change(2'000, 10'000, true);
  EXPECT_TRUE(sweep_compacts());
}

TEST(RocksTuning, DatabasesShareHalfOfTheDescriptors) {
  rlimit limit{};
  ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &limit), 0);
  const rlimit lower = {1'000, limit.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &lower), 0);
  EXPECT_EQ(Tune({.databases = 1}).database.max_open_files, 500);
  EXPECT_EQ(Tune({.databases = 12}).database.max_open_files, 41);
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace
}  // namespace calibrant::server
