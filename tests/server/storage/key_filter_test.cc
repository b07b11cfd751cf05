#include "server/storage/key_filter.h"

#include <string>
#include <thread>

#include "gtest/gtest.h"

namespace calibrant::server {
namespace {

std::vector<uint64_t> HashesOf(uint64_t owner, size_t count) {
  std::vector<uint64_t> hashes(count);
  for (size_t i = 0; i < count; ++i) hashes[i] = KeyFilter::Hash(owner, std::to_string(i));
  return hashes;
}

TEST(KeyFilter, RulesOutNewKeysOnlyOnceItIsComplete) {
  KeyFilter filter(20'000);
  const std::vector<uint64_t> stored = HashesOf(1, 10'000);
  const std::vector<uint64_t> others = HashesOf(2, 10'000);
  EXPECT_EQ(filter.Candidates(others).size(), others.size());
  filter.Refill([] { return true; });
  filter.Add(stored);
  EXPECT_EQ(filter.Candidates(stored).size(), stored.size());
  EXPECT_LT(filter.Candidates(others).size(), others.size() / 50);
  filter.Refill([] { return false; });
  EXPECT_EQ(filter.Candidates(stored).size(), stored.size());
}

TEST(KeyFilter, WantsARefillOnlyWhereThatHelps) {
  KeyFilter filter(1'000);
  EXPECT_TRUE(filter.WantsRefill(100));
  EXPECT_FALSE(filter.WantsRefill(100'000));
  filter.Refill([] { return true; });
  filter.Add(HashesOf(1, 2'000));
  EXPECT_FALSE(filter.WantsRefill(2'000));
  EXPECT_TRUE(filter.WantsRefill(100));
  // The estimate of stored keys was too low, and must not cause one refill after another.
  filter.Refill([&] {
    filter.Add(HashesOf(1, 2'000));
    return true;
  });
  EXPECT_FALSE(filter.WantsRefill(100));
}

TEST(KeyFilter, HidesNoKeyDuringRefills) {
  KeyFilter filter(1'000);
  const std::vector<uint64_t> stored = HashesOf(1, 100);
  const std::jthread refiller([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      filter.Refill([&] {
        filter.Add(stored);
        return true;
      });
    }
  });
  for (int i = 0; i < 20'000; ++i) ASSERT_EQ(filter.Candidates(stored).size(), stored.size());
}

}  // namespace
}  // namespace calibrant::server
