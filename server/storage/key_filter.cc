#include "server/storage/key_filter.h"

#include <algorithm>
#include <numeric>

#include "absl/hash/hash.h"

namespace calibrant::server {
namespace {

constexpr uint64_t kBitsOfClogged = 8;  // For each key: 3% of new keys then pass.
constexpr uint64_t kBitsOfUseless = 3;  // 30% pass.

uint64_t FilterBitsOf(uint64_t hash) {
  uint64_t bits = 0;
  for (int i = 0; i < 4; ++i, hash >>= 6) bits |= uint64_t{1} << (hash & 63);
  return bits;
}

}  // namespace

KeyFilter::KeyFilter(size_t bytes) : words_(std::max<size_t>(bytes / sizeof(uint64_t), 1)) {}

uint64_t KeyFilter::Hash(uint64_t owner, std::string_view key) { return absl::HashOf(owner, key); }

void KeyFilter::Prefetch(std::span<const uint64_t> hashes, size_t next) const {
  constexpr size_t kAhead = 16;
  if (next % kAhead != 0) return;
  for (const uint64_t hash : hashes.subspan(next, std::min(kAhead, hashes.size() - next))) {
    __builtin_prefetch(&words_[WordOf(hash)]);
  }
}

void KeyFilter::Add(std::span<const uint64_t> hashes) {
  for (size_t i = 0; i < hashes.size(); ++i) {
    Prefetch(hashes, i);
    words_[WordOf(hashes[i])] |= FilterBitsOf(hashes[i]);
  }
  added_ += hashes.size();
}

std::vector<size_t> KeyFilter::Candidates(std::span<const uint64_t> hashes) const {
  std::vector<size_t> candidates;
  if (const uint64_t refill = complete_after_; refill != 0) {
    for (size_t i = 0; i < hashes.size(); ++i) {
      Prefetch(hashes, i);
      const uint64_t bits = FilterBitsOf(hashes[i]);
      if ((words_[WordOf(hashes[i])] & bits) == bits) candidates.push_back(i);
    }
    // Otherwise a later refill has wiped some of what was read.
    if (refills_ == refill) return candidates;
  }
  candidates.resize(hashes.size());
  std::iota(candidates.begin(), candidates.end(), 0);
  return candidates;
}

bool KeyFilter::WantsRefill(uint64_t stored_keys) const {
  const uint64_t bits = 8 * bytes();
  if (stored_keys > bits / kBitsOfUseless) return false;
  return refills_ == 0 ||
         added_ > std::max(bits / kBitsOfClogged, 2 * std::max(stored_keys, refilled_));
}

void KeyFilter::Refill(const std::function<bool()>& add_all) {
  const uint64_t refill = ++refills_;
  added_ = 0;
  for (std::atomic<uint64_t>& word : words_) {
    if (word != 0) word = 0;
  }
  if (add_all()) complete_after_ = refill;
  refilled_ = added_;
}

}  // namespace calibrant::server
