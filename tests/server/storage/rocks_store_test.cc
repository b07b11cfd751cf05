// The RocksDB store under crashes, a failing disk and damage.

#include <algorithm>
#include <atomic>
#include <filesystem>
#include <latch>

#include "absl/strings/str_format.h"
#include "gmock/gmock.h"
#include "server/common/refusal.h"
#include "server/storage/log_check.h"
#include "tests/server/storage/store_helpers.h"
#include "tests/server/storage/test_disk.h"

namespace calibrant::server {
namespace {

using testing::HasSubstr;

constexpr Table kJournalTable{1, TableKind::kJournal};
constexpr Table kEventTable{1, TableKind::kEvents};
constexpr uint64_t kRoomyMemory = 64 << 20;

std::string NumberedKey(size_t number) { return absl::StrFormat("%06d", number); }

// One batch that spans both column families.
absl::Status WriteNumbered(Store& store, size_t number, size_t size = 20) {
  Batch batch;
  const std::string key = NumberedKey(number);
  const std::string value(size, 'v');
  batch.Put(kJournalTable, key, value);
  batch.Put(kEventTable, key, value);
  return store.Write(batch);
}

// How many of those batches are stored. They must be whole, and the first ones.
size_t CountNumbered(Store& store) {
  const Records journal = ScanAll(store, kJournalTable);
  EXPECT_TRUE(journal == ScanAll(store, kEventTable));
  if (!journal.empty()) {
    EXPECT_EQ(journal.rbegin()->first, NumberedKey(journal.size() - 1));
  }
  return journal.size();
}

size_t CountNumbered(const DiskImage& image) {
  TestDisk disk(image);
  const auto store = disk.Open();
  EXPECT_EQ(store.status(), absl::OkStatus());
  return store.ok() ? CountNumbered(**store) : 0;
}

DiskImage ImageWithBatches(size_t batches, size_t size = 20) {
  TestDisk disk;
  {
    const std::unique_ptr<Store> store = disk.Open(kRoomyMemory).value();
    for (size_t i = 0; i < batches; ++i) EXPECT_TRUE(WriteNumbered(*store, i, size).ok());
  }
  return ReadDirectory(disk.path());
}

std::string NameContaining(const DiskImage& image, std::string_view part) {
  for (const auto& [name, bytes] : image) {
    if (name.find(part) != std::string::npos) return name;
  }
  ADD_FAILURE() << "no file is named like " << part;
  return "";
}

void ExpectRefusedUntouched(const DiskImage& image, v1::Reason reason, const std::string& cause) {
  TestDisk disk(image);
  const absl::Status status = disk.Open().status();
  EXPECT_EQ(ReasonOf(status), reason) << status;
  EXPECT_THAT(MessageOf(status), HasSubstr(cause));
  EXPECT_THAT(MessageOf(status), HasSubstr(disk.path()));
  EXPECT_TRUE(ReadDirectory(disk.path()) == image);
}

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
    const auto crash = static_cast<Crash>(moments.size() % 3);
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

TEST(RocksDamage, AFlipAtAnyByteOfALogOrManifestIsRefused) {
  const DiskImage whole = ImageWithBatches(3);
  for (const char* part : {".log", "MANIFEST"}) {
    const std::string name = NameContaining(whole, part);
    for (size_t at = 0; at < whole.at(name).size() && !HasFailure(); ++at) {
      SCOPED_TRACE(testing::Message() << name << " at " << at);
      DiskImage image = whole;
      for (int mask = 1; mask < 256; ++mask) {
        image[name][at] = static_cast<char>(whole.at(name)[at] ^ mask);
        ASSERT_TRUE(FindLogDamage(image[name])) << mask;
      }
      image[name][at] = static_cast<char>(whole.at(name)[at] ^ 0x10);
      ExpectRefusedUntouched(image, v1::REASON_DATA_DAMAGED, name);
    }
  }
}

TEST(RocksDamage, AZeroedPageInMidLogIsRefused) {
  DiskImage image = ImageWithBatches(100, 500);
  const std::string name = NameContaining(image, ".log");
  std::fill_n(image[name].begin() + 32'768, 4'096, '\0');
  ExpectRefusedUntouched(image, v1::REASON_DATA_DAMAGED, name + " has a bad record at byte 32768");
}

TEST(RocksDamage, ATornTailIsForgiven) {
  const DiskImage whole = ImageWithBatches(3, 9'000);
  const std::string name = NameContaining(whole, ".log");
  const std::string& log = whole.at(name);
  for (size_t size = 0; size < log.size(); size += size % 32'768 < 20 ? 1 : 61) {
    ASSERT_EQ(FindLogDamage(log.substr(0, size)), std::nullopt) << size;
  }
  DiskImage image = whole;
  image[name] = log + std::string(5'000, '\0');
  EXPECT_EQ(CountNumbered(image), 3);
  image[name] = log.substr(0, log.size() - 1);
  EXPECT_EQ(CountNumbered(image), 2);
  image[name] = log.substr(0, 32'768 + 3);
  EXPECT_EQ(CountNumbered(image), 1);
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
}

TEST_F(RocksSpace, ComesBackForAnOwnerWithFewOfTheRecords) {
  Fill({2, TableKind::kJournal}, 5'000, "");
  Fill(kJournalTable, 20, std::string(500'000, 'v'));
  Fill(kJournalTable, 20, std::nullopt);
  store_->Reclaim(kJournalTable.owner);
  EXPECT_TRUE(ShrinksBelow(200'000));
}

}  // namespace
}  // namespace calibrant::server
