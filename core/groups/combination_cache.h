// Finds an event's combinations by plain arrays, where their attributes have few enough values.
//
// A place in an array is made from the bits of the values alone, so no look-up waits for another,
// as they do in the hash table behind it. The arrays fill as they are used, and change no result.

#ifndef CALIBRANT_CORE_GROUPS_COMBINATION_CACHE_H_
#define CALIBRANT_CORE_GROUPS_COMBINATION_CACHE_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/base/active_group.h"

namespace calibrant::core {

inline constexpr uint32_t kNoGroup = UINT32_MAX;

// A set of attributes: an earlier set, and one more. Every event is in one combination of each.
struct Partition {
  uint32_t parent = 0;
  uint32_t attribute = 0;
};

class CombinationCache {
 public:
  // Empties the cache, and sizes it for so many values of each attribute and so many groups.
  void Reset(std::span<const Partition> partitions, std::span<const uint32_t> value_counts,
             size_t groups);

  // Whether every value has a place, and the groups have not doubled since Reset.
  bool Suits(std::span<const uint32_t> values, size_t groups) const;

  // Sets each partition's group, but for the first's, or kNoGroup. Returns the largest of them. The
  // values must suit.
  uint32_t Find(std::span<const uint32_t> values, ActiveGroup* found);

  // Keeps the group of a partition, for the values of the last Find.
  void Keep(size_t partition, uint32_t group) {
    if (arrays_[partition].mask != 0) groups_[Place(arrays_[partition])] = group;
  }

  size_t MemoryBytes() const {
    return arrays_.capacity() * sizeof(Array) + groups_.capacity() * sizeof(uint32_t);
  }

 private:
  // One that would be too large has no bits in its mask, and is the one place that stays empty.
  struct alignas(32) Array {
    Partition partition;
    uint32_t stride = 0;
    uint32_t mask = 0;
    uint32_t start = 0;
    uint32_t slot = 0;  // Of the last Find.
  };

  static size_t Place(const Array& array) { return array.start + (array.slot & array.mask); }

  std::vector<Array> arrays_;      // By partition.
  std::vector<uint32_t> strides_;  // By attribute: a power of two, above each of its values.
  std::vector<uint32_t> groups_;
  size_t most_groups_ = 0;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_GROUPS_COMBINATION_CACHE_H_
