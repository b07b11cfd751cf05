// Tables that have an item for each group.
//
// A stream with many groups outgrows the processor's cache. An event's groups are known early, so
// asking for all of their memory at once lets the waits overlap. None of this changes a result.

#ifndef CALIBRANT_CORE_BASE_PREFETCH_H_
#define CALIBRANT_CORE_BASE_PREFETCH_H_

#include <cstddef>
#include <span>
#include <vector>

#include "core/base/active_group.h"

namespace calibrant::core {

// With fewer groups than this, asking costs more than it saves.
inline constexpr size_t kLeastGroupsToPrefetch = 1'024;

inline void PrefetchLine(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");  // Or GCC drops any function that does nothing but prefetch.
}

// Appends to a table with an item for each group. Doubling would leave up to half of it unused.
template <typename T>
T& AddItem(std::vector<T>& by_group) {
  if (by_group.size() == by_group.capacity()) by_group.reserve(by_group.size() * 5 / 4 + 4);
  return by_group.emplace_back();
}

template <typename T>
void PrefetchActive(const std::vector<T>& by_group, std::span<const ActiveGroup> groups) {
  for (const ActiveGroup& group : groups) {
    const auto* bytes = reinterpret_cast<const char*>(&by_group[group.index]);
#pragma GCC unroll 8
    for (size_t offset = 0; offset < sizeof(T); offset += 64) PrefetchLine(bytes + offset);
    if (alignof(T) < 64 && alignof(T) < sizeof(T)) PrefetchLine(bytes + sizeof(T) - 1);
  }
}

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_PREFETCH_H_
