// What a crash may do to the logs is forgiven, and nothing else is.

#include <algorithm>
#include <random>

#include "server/storage/log_check.h"
#include "server/storage/log_files.h"
#include "server/storage/log_survey.h"
#include "tests/server/storage/numbered_batches.h"

namespace calibrant::server {
namespace {

TEST(RocksDamage, AFlipAtAnyByteOfALogOrManifestIsRefused) {
  const DiskImage whole = ImageWithBatches(3);
  for (const char* part : {".log", "MANIFEST"}) {
    const std::string name = NameContaining(whole, part);
    for (size_t at = 0; at < whole.at(name).size() && !HasFailure(); ++at) {
      SCOPED_TRACE(testing::Message() << name << " at " << at);
      DiskImage image = whole;
      for (int mask = 1; mask < 256; ++mask) {
        image[name][at] = static_cast<char>(whole.at(name)[at] ^ mask);
        ASSERT_GT(CheckLog(image[name]).flaw, LogFlaw::kCutShort) << mask;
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

// A store that was killed with some batches synced, and as many more not.
class UnsyncedLog : public testing::Test {
 protected:
  static constexpr size_t kSynced = 3;

  void Write(size_t size) {
    TestDisk disk;
    const std::unique_ptr<Store> store = disk.Open(kRoomyMemory).value();
    for (size_t i = 0; i < 2 * kSynced; ++i) {
      ASSERT_TRUE(WriteNumbered(*store, i, size).ok());
      ASSERT_TRUE(i + 1 != kSynced || SyncAndWait(*store).ok());
      image_ = disk.After(Crash::kKill);
      name_ = NameContaining(image_, ".log");
      ends_.push_back(image_[name_].size());
    }
    log_ = image_[name_];
  }

  size_t synced_bytes() const { return ends_[kSynced - 1]; }
  size_t BatchesBefore(size_t offset) const {
    return std::ranges::upper_bound(ends_, offset) - ends_.begin();
  }

  std::string Zeroed(size_t first, size_t end = SIZE_MAX) const {
    std::string log = log_;
    std::fill(log.begin() + first, log.begin() + std::min(end, log.size()), '\0');
    return log;
  }

  DiskImage With(std::string log) const {
    DiskImage image = image_;
    image[name_] = std::move(log);
    return image;
  }

  // Without opening the database, which is too slow for every offset.
  bool IsForgiven(const std::string& log) {
    if (!disk_) disk_.emplace(image_);
    rocksdb::Env* env = rocksdb::Env::Default();
    const std::string path = disk_->path() + "/" + name_;
    // Replacing a file's contents would make the file system wait for the disk.
    EXPECT_TRUE(env->DeleteFile(path).ok() && rocksdb::WriteStringToFile(env, log, path).ok());
    return SurveyLogs(*DataDirectory::Lock(disk_->path(), env).value())->FirstFault().ok();
  }

  void ExpectOpensOnlyIfUnsynced(const std::string& log) {
    const size_t changed = std::ranges::mismatch(log, log_).in1 - log.begin();
    SCOPED_TRACE(changed);
    if (changed < synced_bytes()) {
      ExpectRefusedUntouched(With(log), v1::REASON_DATA_DAMAGED, name_);
    } else {
      EXPECT_EQ(CountNumbered(With(log)), BatchesBefore(changed));
    }
  }

  DiskImage image_;
  std::string name_;
  std::string log_;
  std::vector<size_t> ends_;
  std::optional<TestDisk> disk_;
};

TEST_F(UnsyncedLog, MayBeZeroedOrCutFromEveryOffsetThatWasNotSynced) {
  Write(40);
  for (size_t at = 0; at < log_.size(); ++at) {
    ASSERT_EQ(IsForgiven(Zeroed(at)), at >= synced_bytes()) << at;
    ASSERT_EQ(IsForgiven(log_.substr(0, at)), at >= synced_bytes()) << at;
    if (at % 23 == 0) ExpectOpensOnlyIfUnsynced(Zeroed(at));
  }
  EXPECT_EQ(CountNumbered(With(log_ + std::string(5'000, '\0'))), 2 * kSynced);
}

TEST_F(UnsyncedLog, SoMayOneWhoseBatchesCrossBlocks) {
  Write(9'000);
  for (size_t at = 0; at < log_.size(); at += (at + 10) % 32'768 < 20 ? 1 : 331) {
    ASSERT_EQ(IsForgiven(Zeroed(at)), at >= synced_bytes()) << at;
    ASSERT_EQ(IsForgiven(log_.substr(0, at)), at >= synced_bytes()) << at;
  }
  for (size_t at = 0; at < log_.size(); at += 8'192) ExpectOpensOnlyIfUnsynced(Zeroed(at));
  ExpectOpensOnlyIfUnsynced(log_.substr(0, 65'536 + 3));
  ExpectOpensOnlyIfUnsynced(log_.substr(0, log_.size() - 1));
}

TEST_F(UnsyncedLog, MayHaveAHoleAfterWhatWasSyncedAndThenEndsThere) {
  Write(4'000);
  for (size_t at = 0; at < log_.size(); at += 4'096)
    ExpectOpensOnlyIfUnsynced(Zeroed(at, at + 4'096));
  // The page that the sync wrote in part was not written again.
  ExpectOpensOnlyIfUnsynced(Zeroed(synced_bytes(), (synced_bytes() / 512 + 1) * 512));
}

TEST_F(UnsyncedLog, MayHaveNoGarbageAtAnySyncedOffsetNorMayTheManifest) {
  Write(40);
  std::mt19937 random(1);
  for (const std::string& name : {std::string(name_), NameContaining(image_, "MANIFEST")}) {
    const std::string whole = image_[name];
    const size_t synced = name == name_ ? synced_bytes() : whole.size();
    name_ = name;
    for (size_t at = 0; at < synced; ++at) {
      std::string noise(24, '\0');
      std::ranges::generate(noise, [&] { return static_cast<char>(random()); });
      // The first two make a header whose record reaches past the end of the file.
      for (const std::string& garbage :
           {std::string("\x11\x22\x33\x44\x55\x66"), std::string("\x11\x22\x33\x44\x55\x66\x01"),
            noise, std::string(9, '\xFF'), std::string(600, '\0')}) {
        std::string log = whole;
        log.replace(at, garbage.size(), garbage).resize(whole.size());
        ASSERT_EQ(IsForgiven(log), log == whole) << name << " at " << at;
      }
    }
    ASSERT_TRUE(IsForgiven(whole));
  }
}

TEST(LogProgress, EndsAtAWholeRecordWhereverASyncEnds) {
  const std::string log = JoinLog({{std::string(32'758, 'a')}, {"b"}, {std::string(40'000, 'c')}});
  for (const size_t step : {1, 5, 4'099, 100'000}) {
    LogProgress progress;
    for (size_t at = 0; at < log.size(); at += step) {
      progress.Add(std::string_view(log).substr(at, step));
      size_t expected = 0;
      for (const size_t end : {size_t{32'765}, size_t{32'776}, size_t{65'536}, log.size()})
        expected = end <= at + step ? end : expected;
      ASSERT_EQ(progress.whole_bytes(), expected) << step << " " << at;
    }
  }
}

TEST_F(UnsyncedLog, MayNotHaveAFlippedByte) {
  Write(40);
  for (size_t at = synced_bytes(); at < log_.size(); ++at) {
    std::string log = log_;
    log[at] ^= 0x10;
    ASSERT_FALSE(IsForgiven(log)) << at;
  }
}

TEST_F(UnsyncedLog, WithoutAMarkMayOnlyBeCutShort) {
  Write(4'000);
  const DiskImage marked = image_;
  // The last is an upgrade that was killed, after which the older release may have run.
  for (const auto& [name, bytes] : {std::pair(kSyncMarkFile, ""),
                                    {kSyncMarkFile, "not a mark"},
                                    {kMarkerFile, "calibrant data format 1\n"}}) {
    image_ = marked;
    image_[name] = bytes;
    if (*bytes == '\0') image_.erase(name);
    EXPECT_EQ(CountNumbered(image_), 2 * kSynced);
    EXPECT_EQ(CountNumbered(With(log_.substr(0, 36'864))), BatchesBefore(36'864));
    EXPECT_EQ(CountNumbered(With(Zeroed(ends_[kSynced]))), kSynced + 1);
    for (const std::string& log : {Zeroed(36'864), Zeroed(36'864, 40'960)})
      ExpectRefusedUntouched(With(log), v1::REASON_DATA_DAMAGED, "cannot tell whether");
    ExpectRefusedUntouched(With(log_.substr(0, ends_[2]).replace(0, 6, "\x11\x22\x33\x44\x55\x66")),
                           v1::REASON_DATA_DAMAGED, name_);
  }
}

TEST(RocksMark, IsOnTheDiskBeforeTheFormatThatHasOne) {
  DiskImage old = ImageWithBatches(3);
  old.erase(kSyncMarkFile);
  old[kMarkerFile] = "calibrant data format 1\n";
  for (const DiskImage& before : {DiskImage(), old}) {
    TestDisk disk(before);
    size_t marked = 0;
    const auto check = [&] {
      for (const Crash crash : {Crash::kPowerLoss, Crash::kTornWrites}) {
        DiskImage image = disk.After(crash);
        if (image[kMarkerFile] != "calibrant data format 2\n") continue;
        EXPECT_TRUE(SyncedExtent::Parse(image[kSyncMarkFile]));
        ++marked;
      }
    };
    disk.BeforeEachSync(check);
    ASSERT_TRUE(disk.Open().ok());
    EXPECT_GT(marked, 0);
  }
}

TEST(RocksDamage, EveryLogThatIsStillNeededMustBeThere) {
  TestDisk disk;
  const std::unique_ptr<Store> store = disk.Open(8 << 20).value();
  // This keeps all logs alive while the events go into tables. No caller asks for a sync.
  ASSERT_TRUE(PutOne(*store, {2, TableKind::kJournal}, "kept", "").ok());
  DiskImage whole;
  std::vector<std::string> logs;
  for (size_t i = 0; logs.size() < 3; ++i) {
    ASSERT_LT(i, 100);
    ASSERT_TRUE(
        PutOne(*store, {2, TableKind::kEvents}, NumberedKey(i), std::string(50'000, 'v')).ok());
    whole = disk.After(Crash::kKill);
    logs.clear();
    for (const auto& [name, bytes] : whole) {
      if (LogNumber(name)) logs.push_back(name);
    }
  }
  EXPECT_TRUE(TestDisk(whole).Open().ok());
  logs.pop_back();
  for (const std::string& name : logs) {
    DiskImage image = whole;
    image[name] = "";
    ExpectRefusedUntouched(image, v1::REASON_DATA_DAMAGED, name + " is cut short");
    image.erase(name);
    ExpectRefusedUntouched(image, v1::REASON_DATA_DAMAGED, name + " is missing");
  }
}

TEST_F(UnsyncedLog, MustBeWholeOnceALaterOneIsWritten) {
  Write(40);
  image_["000900.log"] = "";
  EXPECT_EQ(CountNumbered(With(Zeroed(log_.size() - 5))), 2 * kSynced - 1);
  image_["000900.log"] = log_;
  ExpectRefusedUntouched(With(Zeroed(log_.size() - 5)), v1::REASON_DATA_DAMAGED, name_);
}

TEST_F(UnsyncedLog, IsForgivenAgainAfterACrashAtAnyPointOfTheNextStart) {
  Write(4'000);
  TestDisk disk(With(Zeroed(ends_[kSynced], ends_[kSynced] + 1'024)));
  std::vector<DiskImage> images;
  disk.BeforeEachSync([&] {
    for (const Crash crash : {Crash::kPowerLoss, Crash::kLostSectors})
      images.push_back(disk.After(crash));
  });
  ASSERT_TRUE(disk.Open(kRoomyMemory).ok());
  for (const DiskImage& image : images) EXPECT_EQ(CountNumbered(image), kSynced + 1);
}

TEST(RocksDamage, ASyncedManifestMayNotBeCutOrZeroedButMayHaveAnUnfinishedRecord) {
  const DiskImage whole = ImageWithBatches(3);
  const std::string name = NameContaining(whole, "MANIFEST");
  const std::string& manifest = whole.at(name);
  DiskImage image = whole;
  image[name] = manifest.substr(0, manifest.size() - 9);
  ExpectRefusedUntouched(image, v1::REASON_DATA_DAMAGED, name);
  image[name].resize(manifest.size());
  ExpectRefusedUntouched(image, v1::REASON_DATA_DAMAGED, name);
  image[name] = manifest + manifest.substr(0, 12) + std::string(100, '\0');
  EXPECT_EQ(CountNumbered(image), 3);
}

TEST(LogPieces, AfterDamageAreFoundAgain) {
  std::vector<LogPiece> written;
  for (const size_t size : {10, 32'740, 70'000, 300, 5})
    written.push_back({std::string(size, static_cast<char>('a' + written.size()))});
  const std::string whole = JoinLog(written);
  for (size_t at = 0; at < whole.size(); at += at < 40 || at > whole.size() - 40 ? 1 : 997) {
    std::string log = whole;
    log[at] ^= 0x40;
    const std::vector<LogPiece> found = SplitLog(log);
    ASSERT_EQ(found.size(), written.size()) << at;
    EXPECT_EQ(std::ranges::count_if(found, &LogPiece::lost), 1) << at;
    for (size_t i = 0; i < found.size(); ++i)
      ASSERT_TRUE(found[i].lost || found[i].bytes == written[i].bytes) << at;
  }
}

}  // namespace
}  // namespace calibrant::server
