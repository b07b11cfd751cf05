// Batches with numbers, by which tests see what a crash or damage has left of a store.

#ifndef CALIBRANT_TESTS_SERVER_STORAGE_NUMBERED_BATCHES_H_
#define CALIBRANT_TESTS_SERVER_STORAGE_NUMBERED_BATCHES_H_

#include "absl/strings/str_format.h"
#include "gmock/gmock.h"
#include "server/common/refusal.h"
#include "tests/server/storage/store_helpers.h"
#include "tests/server/storage/test_disk.h"

namespace calibrant::server {

inline constexpr Table kJournalTable{1, TableKind::kJournal};
inline constexpr Table kEventTable{1, TableKind::kEvents};
inline constexpr uint64_t kRoomyMemory = 64 << 20;

inline std::string NumberedKey(size_t number) { return absl::StrFormat("%06d", number); }

// One batch that spans both column families.
inline absl::Status WriteNumbered(Store& store, size_t number, size_t size = 20) {
  Batch batch;
  const std::string key = NumberedKey(number);
  const std::string value(size, 'v');
  batch.Put(kJournalTable, key, value);
  batch.Put(kEventTable, key, value);
  return store.Write(batch);
}

// How many of those batches are stored. They must be whole, and the first ones.
inline size_t CountNumbered(Store& store) {
  const Records journal = ScanAll(store, kJournalTable);
  EXPECT_TRUE(journal == ScanAll(store, kEventTable));
  if (!journal.empty()) {
    EXPECT_EQ(journal.rbegin()->first, NumberedKey(journal.size() - 1));
  }
  return journal.size();
}

inline size_t CountNumbered(const DiskImage& image) {
  TestDisk disk(image);
  const auto store = disk.Open();
  EXPECT_EQ(store.status(), absl::OkStatus());
  return store.ok() ? CountNumbered(**store) : 0;
}

inline DiskImage ImageWithBatches(size_t batches, size_t size = 20) {
  TestDisk disk;
  {
    const std::unique_ptr<Store> store = disk.Open(kRoomyMemory).value();
    for (size_t i = 0; i < batches; ++i) EXPECT_TRUE(WriteNumbered(*store, i, size).ok());
  }
  return ReadDirectory(disk.path());
}

inline std::string NameContaining(const DiskImage& image, std::string_view part) {
  for (const auto& [name, bytes] : image) {
    if (name.find(part) != std::string::npos) return name;
  }
  ADD_FAILURE() << "no file is named like " << part;
  return "";
}

inline void ExpectRefusedUntouched(const DiskImage& image, v1::Reason reason,
                                   const std::string& cause) {
  TestDisk disk(image);
  const absl::Status status = disk.Open().status();
  EXPECT_EQ(ReasonOf(status), reason) << status;
  EXPECT_THAT(MessageOf(status), testing::HasSubstr(cause));
  EXPECT_THAT(MessageOf(status), testing::HasSubstr(disk.path()));
  EXPECT_TRUE(ReadDirectory(disk.path()) == image);
}

}  // namespace calibrant::server

#endif  // CALIBRANT_TESTS_SERVER_STORAGE_NUMBERED_BATCHES_H_
