#include "server/streams/events/block_cache.h"

#include <algorithm>
#include <bit>
#include <span>
#include <utility>

namespace calibrant::server {
namespace {

// A full cache takes one in so many of the blocks that it is offered. Taking all would cost time
// and gain nothing when outcomes are spread over far more blocks than it can hold.
constexpr size_t kOffersPerDrop = 8;
constexpr size_t kMostDropsAtOnce = 64;

size_t BytesOf(const StoredBlock& block) {
  constexpr size_t kPlaceInTables = 128;
  return sizeof block + block.events.bytes().capacity() + block.fates.bytes().capacity() +
         kPlaceInTables;
}

}  // namespace

BlockCache::BlockCache(Environment& env, uint64_t id_key)
    : env_(env),
      id_key_(id_key),
      room_(env.usage->block_cache_bytes),
      holder_(env.usage->block_caches) {
  room_.Set(bytes_);
  holder_.Set(1);
}

// Well before streams would be unloaded.
bool BlockCache::MustGiveWay(const Environment& env) {
  return env.MemoryBytes() > env.options.limits.memory_budget / 3 * 2;
}

IndexEntry BlockCache::IdAt(const StoredBlock& block, uint64_t event) const {
  return {StableHash(block.events.IdAt(event % kBlockEvents), id_key_), event};
}

void BlockCache::MakeRoom(size_t offers) {
  if (env_.usage->block_cache_bytes < Allowance() / 64 * 63) return;
  offers_ += offers;
  // One that has more than its share leaves room for the others.
  const bool greedy = bytes_ > Allowance() / env_.usage->block_caches + Allowance() / 64;
  size_t drops = std::min(greedy ? offers : offers_ / kOffersPerDrop, kMostDropsAtOnce);
  offers_ %= kOffersPerDrop;
  for (; drops > 0 && !turns_.empty(); --drops) DropOldest();
}

void BlockCache::DropOldest() {
  constexpr int kMostSpared = 16;
  for (int spared = 0; spared < kMostSpared; ++spared) {
    if (!std::exchange(blocks_.at(turns_.front()).used, false)) break;
    turns_.splice(turns_.end(), turns_, turns_.begin());
  }
  Drop(turns_.front());
}

bool BlockCache::Offer(uint64_t number, const std::shared_ptr<StoredBlock>& block) {
  const uint32_t awaited = ~block->fates.settled();
  const size_t bytes = BytesOf(*block);
  if (std::popcount(awaited) < 2 || env_.usage->block_cache_bytes + bytes > Allowance() ||
      env_.MemoryBytes() > env_.options.limits.memory_budget / 2 ||
      !blocks_.try_emplace(number, Entry{block, {}}).second) {
    return false;
  }
  blocks_.at(number).turn = turns_.insert(turns_.end(), number);
  std::array<IndexEntry, kBlockEvents> ids;
  size_t count = 0;
  for (uint32_t slots = awaited; slots != 0; slots &= slots - 1) {
    ids[count] = IdAt(*block, number * kBlockEvents + std::countr_zero(slots));
    Prefetch(ids[count++].hash);
  }
  for (const IndexEntry& id : std::span(ids).first(count)) {
    IdSet& shard = IdsOf(id.hash);
    bytes_ -= shard.MemoryBytes();
    shard.Add(id);
    bytes_ += shard.MemoryBytes();
  }
  room_.Set(bytes_ += bytes);
  return true;
}

void BlockCache::Settle(uint64_t event, const Fate& fate) {
  const auto found = blocks_.find(event / kBlockEvents);
  if (found == blocks_.end()) return;
  StoredBlock& block = *found->second.block;
  if (!block.fates.Has(event % kBlockEvents)) {
    const IndexEntry id = IdAt(block, event);
    IdsOf(id.hash).Erase(id);
    found->second.used = true;
    ++settled_;
  }
  bytes_ -= BytesOf(block);
  block.fates.Add(event % kBlockEvents, fate);
  room_.Set(bytes_ += BytesOf(block));
  if (~block.fates.settled() == 0) Drop(event / kBlockEvents);
}

void BlockCache::Drop(uint64_t number) {
  const auto found = blocks_.find(number);
  if (found == blocks_.end()) return;
  const StoredBlock& block = *found->second.block;
  for (uint32_t slots = ~block.fates.settled(); slots != 0; slots &= slots - 1) {
    const IndexEntry id = IdAt(block, number * kBlockEvents + std::countr_zero(slots));
    IdsOf(id.hash).Erase(id);
  }
  room_.Set(bytes_ -= BytesOf(block));
  turns_.erase(found->second.turn);
  blocks_.erase(found);
}

std::shared_ptr<const StoredBlock> BlockCache::Find(uint64_t number) const {
  const auto found = blocks_.find(number);
  return found == blocks_.end() ? nullptr : found->second.block;
}

bool BlockCache::PaidItsWay() {
  constexpr size_t kMostBytesPerOutcome = size_t{16} << 10;
  return std::exchange(settled_, 0) * kMostBytesPerOutcome >= bytes_;
}

}  // namespace calibrant::server
