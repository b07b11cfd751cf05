// The index of ids, at sizes where a merge takes several checkpoints.

#include "server/streams/events/id_index.h"

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "server/storage/memory_store.h"

namespace calibrant::server {
namespace {

constexpr Table kIndexTable = {1, TableKind::kIndex};

class IdIndexTest : public testing::Test {
 protected:
  // Every thousandth event has the hash of the one before it.
  static uint64_t HashOf(uint64_t number) {
    return StableHash(NumberKey(number % 1'000 == 1 ? number - 1 : number));
  }

  void Checkpoint(uint64_t events) {
    std::vector<IndexEntry> added;
    for (; events > 0; --events) {
      added.push_back({HashOf(queues_.end()), queues_.end()});
      queues_.Push(0);
    }
    BulkWriter writer(*store_, env_->stopping);
    const IndexRuns unused = index_->Advance(added, queues_, writer).value();
    for (const auto& run : unused) run->Delete(writer);
    ASSERT_EQ(writer.Flush(), absl::OkStatus());
  }

  storage::v1::EventSnapshot Saved() const {
    storage::v1::EventSnapshot saved;
    index_->Save(&saved);
    return saved;
  }

  void Reopen(uint64_t memory_budget = Limits().memory_budget) {
    const storage::v1::EventSnapshot saved = Saved();
    index_.reset();
    EXPECT_EQ(env_->usage->index_filter_bytes + env_->usage->index_bucket_bytes, 0);
    ServiceOptions options;
    options.limits.memory_budget = memory_budget;
    env_ = std::make_unique<Environment>(*store_, options);
    index_ = std::make_unique<IdIndex>(env_.get(), kIndexTable.owner);
    ASSERT_TRUE(index_->Restore(saved, queues_.end()));
  }

  // Looks for about so many events, a tenth of which are yet to come.
  void ExpectFound(uint64_t count) const {
    std::vector<uint64_t> hashes;
    std::set<std::pair<size_t, uint64_t>> expected, found;
    for (uint64_t number = 0; number < queues_.end() * 11 / 10;
         number += queues_.end() / count + 1) {
      for (uint64_t other = std::max<uint64_t>(number, 1) - 1; other <= number + 1; ++other) {
        if (HashOf(other) == HashOf(number) && queues_.Holds(other)) {
          expected.insert({hashes.size(), other});
        }
      }
      hashes.push_back(HashOf(number));
    }
    const std::vector<Candidate> candidates = index_->Find(hashes).value();
    for (const auto [place, number] : candidates) {
      if (!queues_.Holds(number)) continue;
      EXPECT_TRUE(found.insert({place, number}).second);
    }
    ASSERT_TRUE(found == expected);
  }

  std::vector<std::string> StoredKeys() const {
    std::vector<std::string> keys;
    const auto keep = [&](std::string_view key, std::string_view) {
      keys.emplace_back(key);
      return true;
    };
    EXPECT_TRUE(store_->View(1).value()->Scan(kIndexTable, "", keep).ok());
    return keys;
  }

  // Of 10,000 new ids. It deletes the records, so that a read fails and the test can see it.
  int ReadsForNewIds() {
    Batch batch;
    for (const std::string& key : StoredKeys()) batch.Delete(kIndexTable, batch.Keep(key));
    EXPECT_TRUE(store_->Write(batch).ok());
    int reads = 0;
    for (uint64_t number = 1'000'000; number < 1'010'000; ++number) {
      reads += index_->Find(std::array{HashOf(number)}).ok() ? 0 : 1;
    }
    return reads;
  }

  std::unique_ptr<Store> store_ = NewMemoryStore();
  std::unique_ptr<Environment> env_ = std::make_unique<Environment>(*store_, ServiceOptions());
  std::unique_ptr<IdIndex> index_ = std::make_unique<IdIndex>(env_.get(), kIndexTable.owner);
  ExpiryQueues queues_;
};

TEST_F(IdIndexTest, ALongMergeGoesOnAcrossCheckpointsAndRestarts) {
  Checkpoint(200'000);
  Checkpoint(150'000);
  for (int round = 0; round < 40; ++round) {
    Checkpoint(2'000 - 10 * round);
    if (round % 2 == 0) Reopen();
    ExpectFound(500);
    // A start deletes whatever is outside these ranges, and a lookup reads from each.
    const std::vector<KeyRange> ranges = index_->Keys();
    for (const std::string& key : StoredKeys()) {
      ASSERT_TRUE(std::ranges::any_of(
          ranges, [&](auto& range) { return range.first <= key && key < range.end; }));
    }
    ASSERT_LE(ranges.size(), std::log2(queues_.end() / 1'000) + 1);
  }
}

TEST_F(IdIndexTest, MoreRunsThanMergingCouldLeaveAreRefused) {
  storage::v1::EventSnapshot saved;
  for (uint64_t number = 0; number <= 1'024; ++number) {
    EXPECT_TRUE(number < 1'024 || IdIndex(env_.get(), 1).Restore(saved, 2'000));
    storage::v1::Run& run = *saved.add_runs();
    run.set_first(number);
    run.set_end(number + 1);
    run.set_buckets(1);
    run.set_built(1);
  }
  EXPECT_FALSE(index_->Restore(saved, 2'000));
}

TEST_F(IdIndexTest, TakesNoMoreThanItsShareOfMemory) {
  constexpr uint64_t kBudget = 1 << 20;
  Reopen(kBudget);
  for (int round = 0; round < 12; ++round) {
    Checkpoint(12'000);
    ExpectFound(300);
    ASSERT_LT(index_->MemoryBytes(), kBudget / 7);
  }
}

TEST_F(IdIndexTest, AMergedRunGetsTheRoomThatItsPartsGiveUp) {
  Reopen(/*memory_budget=*/1 << 20);  // Filters for 57,000 events.
  Checkpoint(20'000);
  Checkpoint(20'000);
  Checkpoint(1);
  ExpectFound(5'000);
  EXPECT_LT(ReadsForNewIds(), 100);
}

TEST_F(IdIndexTest, ForgottenEventsLeaveIt) {
  uint64_t head = 0;
  for (int round = 0; round < 60; ++round) {
    while (head + 5'000 < queues_.end()) ASSERT_TRUE(queues_.Pop(head++));
    Checkpoint(1'000);
    ExpectFound(500);
    uint64_t entries = 0;
    ASSERT_TRUE(index_->ForEach([&](const IndexEntry&) { ++entries; }).ok());
    ASSERT_LE(entries, 12'000);
  }
  while (queues_.Pop(head)) ++head;
  Checkpoint(0);
  EXPECT_THAT(StoredKeys(), testing::IsEmpty());
}

TEST_F(IdIndexTest, ANewIdSeldomCostsAReadOnceABucketHasBeenSeen) {
  Checkpoint(20'000);
  Reopen(/*memory_budget=*/1 << 20);  // Room for the filter, but not for the buckets.
  ExpectFound(5'000);
  EXPECT_LT(ReadsForNewIds(), 100);
  EXPECT_TRUE(absl::IsDataLoss(index_->Find(std::array{HashOf(5)}).status()));
}

}  // namespace
}  // namespace calibrant::server
