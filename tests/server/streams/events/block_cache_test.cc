// What the cache of blocks saves, and when it gives its memory back.

#include <gmock/gmock.h>

#include "server/storage/memory_store.h"
#include "server/streams/events/event_log.h"

namespace calibrant::server {
namespace {

class BlockCacheTest : public testing::Test {
 protected:
  static constexpr uint64_t kBudget = 4 << 20;
  static constexpr uint64_t kEvents = 200 * kBlockEvents;

  static ServiceOptions SmallBudget() {
    ServiceOptions options;
    options.limits.memory_budget = kBudget;
    return options;
  }

  void SetUp() override {
    const std::string ticket(150, 't');
    for (uint64_t number = 0; number < kEvents; ++number) {
      const std::string id = std::to_string(number);
      log_.Add({.id = id, .deadline = 1, .ticket = ticket}, log_.Hash(id));
    }
    storage::v1::EventSnapshot saved;
    BulkWriter writer(*store_, env_.stopping);
    const std::unique_ptr<EventChanges> changes = log_.BeginCheckpoint(&saved);
    ASSERT_TRUE(changes->Write(*store_, writer).ok() && writer.Flush().ok());
    log_.EndCheckpoint(*changes);
  }

  absl::Status Observe(uint64_t number) {
    const std::string id = std::to_string(number);
    FetchedIds fetched;
    absl::Status status = log_.Fetch(std::vector<std::string_view>{id}, 0, &fetched);
    if (!status.ok()) return status;
    EXPECT_EQ(log_.Find(fetched, 0).value().number, number);
    EXPECT_TRUE(log_.Settle(number, {EventState::kLearned, 1, 1}));
    return absl::OkStatus();
  }

  // From now on, a read of the block from the store is an error.
  void Spoil(uint64_t block) {
    BulkWriter writer(*store_, env_.stopping);
    writer.Delete({1, TableKind::kEvents}, NumberKey(block));
    ASSERT_TRUE(writer.Flush().ok());
  }

  uint64_t cached() const { return env_.usage->block_cache_bytes; }

  std::unique_ptr<Store> store_ = NewMemoryStore();
  Environment env_{*store_, SmallBudget()};
  EventLog log_{env_, 1, 77};
};

TEST_F(BlockCacheTest, OnlyTheFirstOutcomeOfABlockReadsItAndTheLastFreesIt) {
  ASSERT_TRUE(Observe(0).ok());
  Spoil(0);
  for (uint64_t number = kBlockEvents - 1; number > 0; --number) ASSERT_TRUE(Observe(number).ok());
  EXPECT_FALSE(Observe(0).ok());
}

TEST_F(BlockCacheTest, HoldsAboutAnEighthOfTheBudget) {
  for (uint64_t number = 0; number < kEvents; number += kBlockEvents) {
    ASSERT_TRUE(Observe(number).ok());
    ASSERT_LE(cached(), kBudget / 7);
  }
  EXPECT_GE(cached(), kBudget / 9);
}

TEST_F(BlockCacheTest, GoesWhenOutcomesStop) {
  for (uint64_t number = 0; number < 10; ++number) ASSERT_TRUE(Observe(number).ok());
  EXPECT_EQ(log_.ReviewCache(), nullptr);
  EXPECT_GT(cached(), 0);
  EXPECT_NE(log_.ReviewCache(), nullptr);
  EXPECT_EQ(cached(), 0);
}

TEST_F(BlockCacheTest, GoesWhenMemoryIsShortAndOutcomesStillFindTheirEvents) {
  for (uint64_t number = 0; number < 10; ++number) ASSERT_TRUE(Observe(number).ok());
  env_.store_memory_bytes.Set(kBudget * 3 / 4);
  EXPECT_NE(log_.ReviewCache(), nullptr);
  EXPECT_TRUE(Observe(10).ok());
  EXPECT_EQ(cached(), 0);
}

}  // namespace
}  // namespace calibrant::server
