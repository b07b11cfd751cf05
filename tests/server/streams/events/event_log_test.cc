// The log of events against a plain list, with calls at every stage of a checkpoint.

#include "server/streams/events/event_log.h"

#include <gmock/gmock.h>

#include <map>
#include <random>
#include <set>

#include "server/storage/memory_store.h"

namespace calibrant::server {
namespace {

// With an even seed, the cache has room for only a few blocks.
ServiceOptions OptionsOf(int seed) {
  ServiceOptions options;
  if (seed % 2 == 0) options.limits.memory_budget = 256 << 10;
  return options;
}

class EventLogTest : public testing::TestWithParam<int> {
 protected:
  struct Expected {
    uint64_t number = 0;
    Micros deadline = 0;
    Fate fate;
  };

  static std::string TicketOf(uint64_t number) { return "ticket " + std::to_string(number); }

  void ExpectSame(const RememberedEvent& event, const std::string& id) const {
    const Expected& expected = model_.at(id);
    EXPECT_EQ(std::tuple(event.record.id, event.number, event.record.deadline, event.fate.state,
                         event.fate.outcome, event.fate.weight),
              std::tuple(id, expected.number, expected.deadline, expected.fate.state,
                         expected.fate.outcome, expected.fate.weight));
    if (!event.fate.needs_ticket()) return;
    EXPECT_EQ(event.record.ticket, TicketOf(event.number));
  }

  Fate RandomFate() {
    const auto state = static_cast<EventState>(2 + random_() % 3);
    if (state == EventState::kDiscarded) return {state};
    return {state, static_cast<double>(random_() % 3) / 2, random_() % 4 == 0 ? 2.5 : 1};
  }

  // One call: each id is added if it is new, and mostly settled if it is awaited.
  void Call() {
    std::vector<std::string> ids(1 + random_() % 60);
    for (std::string& id : ids) id = "id-" + std::to_string(random_() % 1'500);
    FetchedIds fetched;
    const std::vector<std::string_view> views(ids.begin(), ids.end());
    ASSERT_TRUE(log_->Fetch(views, random_() % (ids.size() + 1), &fetched).ok());
    most_cached_ = std::max<uint64_t>(most_cached_, env_.usage->block_cache_bytes);
    if (random_() % 4 == 0) Expire(random_() % 200);
    for (size_t i = 0; i < ids.size(); ++i) {
      const std::optional<RememberedEvent> event = log_->Find(fetched, i);
      ASSERT_EQ(event.has_value(), model_.contains(ids[i]));
      if (!event) {
        const uint64_t number = log_->queues().end();
        model_[ids[i]] = {number, now_ + window_, {}};
        log_->Add({.id = ids[i], .deadline = now_ + window_, .ticket = TicketOf(number)},
                  fetched.ids[i].hash);
        continue;
      }
      ExpectSame(*event, ids[i]);
      if (event->fate.state != EventState::kAwaited || random_() % 5 == 0) continue;
      ASSERT_TRUE(log_->Settle(event->number, model_[ids[i]].fate = RandomFate()));
    }
    ++now_;
    if (random_() % 25 == 0) window_ = static_cast<Micros>(1 + random_() % 150);
  }

  void Expire(size_t most) {
    std::map<std::pair<Micros, uint64_t>, std::string> due;
    for (const auto& [id, event] : model_) {
      if (event.deadline <= now_) due[{event.deadline, event.number}] = id;
    }
    for (; most > 0 && !due.empty(); --most) {
      const std::string id = due.extract(due.begin()).mapped();
      const RememberedEvent event = log_->NextExpired(now_).value().value();
      ExpectSame(event, id);
      model_.erase(id);
      ASSERT_TRUE(log_->Forget(event.number));
    }
    ASSERT_EQ(log_->NextExpired(now_).value().has_value(), !due.empty());
  }

  void Checkpoint(const std::function<void()>& meanwhile) {
    storage::v1::EventSnapshot saved;
    BulkWriter writer(*store_, env_.stopping);
    const std::unique_ptr<EventChanges> changes = log_->BeginCheckpoint(&saved);
    meanwhile();
    ASSERT_TRUE(changes->Write(*store_, writer).ok() && writer.Flush().ok());
    changes->index().Save(&saved);
    meanwhile();
    log_->EndCheckpoint(*changes);
    meanwhile();
    changes->DeleteUnused(writer);
    ASSERT_TRUE(writer.Flush().ok());
    saved_ = saved;
  }

  std::set<uint64_t> StoredBlockNumbers(TableKind kind) const {
    std::set<uint64_t> blocks;
    const auto keep = [&](std::string_view key, std::string_view) {
      return blocks.insert(ParseNumberKey(key).value()).second;
    };
    EXPECT_TRUE(store_->View(1).value()->Scan({1, kind}, "", keep).ok());
    return blocks;
  }

  // Also checks that the store has every block that is in use, and no other.
  void Reopen() {
    Checkpoint([] {});
    log_.emplace(env_, 1, 77);
    ASSERT_EQ(log_->Restore(saved_), absl::OkStatus());
    std::set<uint64_t> blocks;
    size_t count = 0;
    ASSERT_TRUE(log_->Verify([&](const RememberedEvent& event) {
                      ExpectSame(event, std::string(event.record.id));
                      blocks.insert(event.number / kBlockEvents);
                      ++count;
                      return absl::OkStatus();
                    })
                    .ok());
    EXPECT_EQ(count, model_.size());
    blocks.erase(log_->queues().end() / kBlockEvents);
    EXPECT_EQ(StoredBlockNumbers(TableKind::kEvents), blocks);
    EXPECT_THAT(StoredBlockNumbers(TableKind::kFates), testing::IsSubsetOf(blocks));
  }

  std::unique_ptr<Store> store_ = NewMemoryStore();
  Environment env_{*store_, OptionsOf(GetParam())};
  uint64_t most_cached_ = 0;
  std::optional<EventLog> log_{std::in_place, env_, 1, 77};
  storage::v1::EventSnapshot saved_;
  std::map<std::string, Expected> model_;
  std::mt19937 random_{static_cast<unsigned>(GetParam())};
  Micros now_ = 0;
  Micros window_ = 60;
};

TEST_P(EventLogTest, AgreesWithAPlainList) {
  for (int step = 0; step < 500 && !HasFailure(); ++step) {
    Call();
    if (random_() % 10 == 0) Checkpoint([this] { Call(); });
    if (random_() % 30 == 0) Reopen();
    if (random_() % 30 == 0) log_->ReviewCache();
  }
  EXPECT_GT(most_cached_, sizeof(BlockCache));
  now_ += 1'000;
  Expire(SIZE_MAX);
  Reopen();
  EXPECT_THAT(saved_.runs(), testing::IsEmpty());
  EXPECT_EQ(env_.usage->block_cache_bytes, 0);
}

TEST(ShortEventLogTest, FreesTheTicketsOfBlocksThatNeedNone) {
  const std::unique_ptr<Store> store = NewMemoryStore();
  Environment env(*store, ServiceOptions());
  EventLog log(env, 1, 77);
  const std::string ticket(100, 't');
  for (uint64_t number = 0; number < 2 * kBlockEvents; ++number) {
    const std::string id = std::to_string(number);
    log.Add({.id = id, .ticket = ticket}, log.Hash(id));
    const bool last = number + 1 == 2 * kBlockEvents;
    ASSERT_TRUE(log.Settle(number, {last ? EventState::kHeld : EventState::kLearned, 1}));
  }
  const size_t before = log.MemoryBytes();
  log.Shrink();
  EXPECT_LE(log.MemoryBytes(), before - kBlockEvents * ticket.size());
  EXPECT_EQ(log.Get(5)->record.id, "5");
  EXPECT_EQ(log.Get(5)->record.ticket, "");
  EXPECT_EQ(log.Get(5)->fate.outcome, 1);
  EXPECT_EQ(log.Get(2 * kBlockEvents - 1)->record.ticket, ticket);
}

INSTANTIATE_TEST_SUITE_P(Seeds, EventLogTest, testing::Range(1, 5));

}  // namespace
}  // namespace calibrant::server
