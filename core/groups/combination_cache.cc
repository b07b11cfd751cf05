#include "core/groups/combination_cache.h"

#include <algorithm>
#include <bit>
#include <functional>

namespace calibrant::core {
namespace {

// An array may have the larger of these, so all of them take a small part of the groups' memory.
constexpr size_t kLeastPlaces = 64;
constexpr size_t kPlacesPerGroup = 16;

}  // namespace

void CombinationCache::Reset(std::span<const Partition> partitions,
                             std::span<const uint32_t> value_counts, size_t groups) {
  most_groups_ = 2 * groups;
  strides_.clear();
  for (const uint32_t count : value_counts) strides_.push_back(std::bit_ceil(count));

  const size_t most_places = std::max(kLeastPlaces, kPlacesPerGroup * groups / partitions.size());
  arrays_.assign(partitions.size(), {});
  size_t places = 1;
  for (size_t i = 1; i < partitions.size(); ++i) {
    const auto [parent, attribute] = partitions[i];
    Array& array = arrays_[i] = {partitions[i], strides_[attribute]};
    const size_t size = (size_t{arrays_[parent].mask} + 1) * array.stride;
    if (size > most_places || (parent != 0 && arrays_[parent].mask == 0)) continue;
    array.mask = size - 1;
    array.start = places;
    places += size;
  }
  groups_ = std::vector<uint32_t>(places, kNoGroup);
}

bool CombinationCache::Suits(std::span<const uint32_t> values, size_t groups) const {
  return groups <= most_groups_ && std::ranges::equal(values, strides_, std::less());
}

uint32_t CombinationCache::Find(std::span<const uint32_t> values, ActiveGroup* found) {
  Array* const arrays = arrays_.data();
  const uint32_t* const groups = groups_.data();
  uint32_t largest = 0;
  for (Array& array : std::span(arrays_).subspan(1)) {
    const auto [parent, attribute] = array.partition;
    array.slot = arrays[parent].slot * array.stride + values[attribute];
    const uint32_t group = groups[Place(array)];
    *++found = {group, 1};
    largest = std::max(largest, group);
  }
  return largest;
}

}  // namespace calibrant::core
