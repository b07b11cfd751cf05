// A Bloom filter of fixed size over the keys of all events.
//
// Nearly every Predict asks for an id that is new. RocksDB answers that with a search of each
// level, which costs more than the forecast; this answers it with one word of memory. It grows no
// larger with more keys, only less useful. Thread-safe, but for one refill at a time.

#ifndef CALIBRANT_SERVER_STORAGE_KEY_FILTER_H_
#define CALIBRANT_SERVER_STORAGE_KEY_FILTER_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string_view>
#include <vector>

namespace calibrant::server {

class KeyFilter {
 public:
  // It rules nothing out until it has been filled.
  explicit KeyFilter(size_t bytes);

  static uint64_t Hash(uint64_t owner, std::string_view key);

  // To be called after the keys are stored, so that a refill that wipes them also finds them.
  void Add(std::span<const uint64_t> hashes);

  // The indexes of the keys that may be stored.
  std::vector<size_t> Candidates(std::span<const uint64_t> hashes) const;

  // Whether it was never filled or is clogged by deleted keys, and a refill would help.
  bool WantsRefill(uint64_t stored_keys) const;

  // Empties the filter, and then runs `add_all`, which says whether it added every stored key.
  void Refill(const std::function<bool()>& add_all);

  size_t bytes() const { return words_.size() * sizeof(uint64_t); }

 private:
  size_t WordOf(uint64_t hash) const { return (hash >> 32) * words_.size() >> 32; }
  void Prefetch(std::span<const uint64_t> hashes, size_t next) const;

  std::vector<std::atomic<uint64_t>> words_;
  std::atomic<uint64_t> added_ = 0;
  uint64_t refilled_ = 0;                     // The keys that the last refill found.
  std::atomic<uint64_t> refills_ = 0;         // How many have begun.
  std::atomic<uint64_t> complete_after_ = 0;  // The last of them to succeed.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_KEY_FILTER_H_
