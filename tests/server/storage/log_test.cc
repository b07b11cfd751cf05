// What a crash may do to the logs is forgiven, and nothing else is.

#include <algorithm>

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

TEST_F(UnsyncedLog, MayNotHaveAFlippedByte) {
  Write(40);
  for (size_t at = synced_bytes(); at < log_.size(); ++at) {
    std::string log = log_;
    log[at] ^= 0x10;
    ASSERT_FALSE(IsForgiven(log)) << at;
  }
}

TEST_F(UnsyncedLog, WithoutAMarkMayHaveAZeroedTailButNoHole) {
  Write(4'000);
  for (const char* mark : {"", "not a mark"}) {
    image_[kSyncMarkFile] = mark;
    if (*mark == '\0') image_.erase(kSyncMarkFile);
    EXPECT_EQ(CountNumbered(With(Zeroed(36'864))), BatchesBefore(36'864));
    ExpectRefusedUntouched(With(Zeroed(36'864, 40'960)), v1::REASON_DATA_DAMAGED, name_);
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
