// What store.h promises, of both stores, against a map.

#include <malloc.h>

#include <array>
#include <random>
#include <thread>

#include "server/storage/memory_store.h"
#include "tests/server/storage/store_helpers.h"
#include "tests/server/storage/test_disk.h"

namespace calibrant::server {
namespace {

// Neighbours in the stored order, and both ends of it.
constexpr std::array<Table, 7> kModelTables = {{{kServerOwner, TableKind::kCatalog},
                                                {1, TableKind::kEvents},
                                                {1, TableKind::kJournal},
                                                {1, TableKind::kCheckpoint},
                                                {2, TableKind::kEvents},
                                                {256, TableKind::kJournal},
                                                {UINT64_MAX, TableKind::kEvents}}};

// Short keys of awkward bytes, so that they often collide or begin with one another.
std::string AwkwardKey(std::mt19937& random) {
  constexpr std::array<char, 4> kBytes = {'\0', 'a', '\x80', '\xFF'};
  std::string key(random() % 5, '\0');
  for (char& byte : key) byte = kBytes[random() % kBytes.size()];
  return key;
}

class StoreContract : public testing::TestWithParam<bool> {
 protected:
  void SetUp() override { store_ = GetParam() ? disk_.Open().value() : NewMemoryStore(); }

  void WriteAtRandom() {
    Batch batch;
    for (size_t changes = random_() % 20; changes > 0; --changes) {
      const Table table = kModelTables[random_() % kModelTables.size()];
      const std::string key = AwkwardKey(random_);
      if (random_() % 3 == 0) {
        batch.Delete(table, batch.Keep(key));
        model_[table].erase(key);
      } else {
        const std::string value(random_() % 4 * 200, static_cast<char>(random_()));
        batch.Put(table, batch.Keep(key), batch.Keep(value));
        model_[table][key] = value;
      }
    }
    ASSERT_EQ(store_->Write(batch), absl::OkStatus());
  }

  void CheckRandomRead(Table table) {
    std::vector<std::string> keys(random_() % 2 == 0 ? random_() % 3 : 70);
    std::vector<std::optional<std::string>> expected;
    for (std::string& key : keys) {
      key = AwkwardKey(random_);
      const auto found = model_[table].find(key);
      expected.push_back(found == model_[table].end() ? std::nullopt
                                                      : std::optional(found->second));
    }
    ASSERT_EQ(store_->Read(table, std::vector<std::string_view>(keys.begin(), keys.end())).value(),
              expected);
  }

  TestDisk disk_;
  std::unique_ptr<Store> store_;
  std::map<Table, Records> model_;
  std::mt19937 random_{7};
};

TEST_P(StoreContract, AgreesWithAMap) {
  for (size_t round = 0; round < 70 && !HasFailure(); ++round) {
    const Table table = kModelTables[round % kModelTables.size()];
    const Records before = model_[table];
    std::unique_ptr<StoreView> view = store_->View(table.owner).value();
    for (int step = 0; step < 20; ++step) {
      WriteAtRandom();
      CheckRandomRead(table);
    }
    const std::string from = AwkwardKey(random_);
    EXPECT_EQ(ScanAll(*view, table, from), Records(before.lower_bound(from), before.end()));
    EXPECT_EQ(ScanAll(*view, table), before);
    view.reset();
    if (store_->Persistent() && round % 20 == 19) {
      store_.reset();
      store_ = disk_.Open().value();
    }
    EXPECT_EQ(ScanAll(*store_, table), model_[table]);
  }
  EXPECT_EQ(SyncAndWait(*store_), absl::OkStatus());
  EXPECT_GT(store_->Stats().written_bytes, 0);
}

TEST_P(StoreContract, AVisitorMayWriteAndMayStop) {
  for (const Table table : kModelTables) {
    for (const char* key : {"c", "a", "b"}) ASSERT_TRUE(PutOne(*store_, table, key, "v").ok());
    const auto delete_up_to_b = [&](std::string_view key, std::string_view /*value*/) {
      Batch batch;
      batch.Delete(table, key);
      return store_->Write(batch).ok() && key != "b";
    };
    ASSERT_TRUE(store_->View(table.owner).value()->Scan(table, "", delete_up_to_b).ok());
    EXPECT_EQ(ScanAll(*store_, table), (Records{{"c", "v"}}));
  }
}

TEST_P(StoreContract, AViewNeverSeesPartOfABatch) {
  constexpr Table kEvents{1, TableKind::kEvents};
  constexpr Table kJournal{1, TableKind::kJournal};
  std::vector<std::jthread> writers;
  for (const char* key : {"a", "b", "c"}) {
    writers.emplace_back([&, key] {
      for (int i = 0; i < 500; ++i) {
        Batch batch;
        const std::string_view value = batch.Keep(std::to_string(i) + std::string(200, ' '));
        batch.Put(kEvents, key, value);
        batch.Put(kJournal, key, value);
        EXPECT_TRUE(store_->Write(batch).ok());
        const std::unique_ptr<StoreView> view = store_->View(1).value();
        EXPECT_EQ(ScanAll(*view, kEvents), ScanAll(*view, kJournal));
      }
    });
  }
}

INSTANTIATE_TEST_SUITE_P(Stores, StoreContract, testing::Bool(),
                         [](const auto& info) { return info.param ? "Rocks" : "Memory"; });

TEST(MemoryStore, CountsTheMemoryThatItHolds) {
  const auto allocated = [] {
    const struct mallinfo2 heap = mallinfo2();
    return static_cast<double>(heap.uordblks + heap.hblkhd);
  };
  const std::unique_ptr<Store> store = NewMemoryStore();
  const Table table{1, TableKind::kEvents};
  constexpr int kRecords = 50'000;
  const double before = allocated();
  for (int i = 0; i < kRecords; ++i) {
    ASSERT_TRUE(PutOne(*store, table, std::to_string(i), std::string(50 + i % 100, 'v')).ok());
  }
  // A sanitizer's allocator keeps no such figures.
  if (const double grown = allocated() - before; grown > 0) {
    EXPECT_NEAR(static_cast<double>(store->Stats().memory_bytes), grown, grown * 0.03);
  }
  Batch batch;
  for (int i = 0; i < kRecords; ++i) batch.Delete(table, batch.Keep(std::to_string(i)));
  ASSERT_TRUE(store->Write(batch).ok());
  EXPECT_EQ(store->Stats().memory_bytes, 0);
}

}  // namespace
}  // namespace calibrant::server
