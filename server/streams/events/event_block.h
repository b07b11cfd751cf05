// Events are stored by the block, so that a record of the store serves many of them and the keys
// come in order. Their fates arrive later and at random, and are a small record of their own.

#ifndef CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_BLOCK_H_
#define CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_BLOCK_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/storage/store.h"
#include "server/streams/events/event_record.h"

namespace calibrant::server {

// Part of the stored format. An event's number, divided by this, gives its block and its slot.
inline constexpr uint64_t kBlockEvents = 32;

// The fates of those events of a block that are no longer awaited: each a slot, then a Fate.
class BlockFates {
 public:
  // Nothing if the bytes are damaged.
  static std::optional<BlockFates> Parse(std::string bytes);

  bool Has(uint64_t slot) const { return (settled_ >> slot & 1) != 0; }
  // Of a slot that it has.
  Fate At(uint64_t slot) const;

  // Each keeps the fate of a slot that already has one, unless that has matured into kLearned or
  // been corrected.
  void Add(uint64_t slot, const Fate& fate);
  void Add(const BlockFates& more);

  // A bit for each slot, set if it has a fate, or if that fate needs no ticket.
  uint32_t settled() const { return settled_; }
  uint32_t finished() const { return finished_; }
  const std::string& bytes() const { return bytes_; }

 private:
  void Note(uint64_t slot, const Fate& fate);

  uint32_t settled_ = 0;
  uint32_t finished_ = 0;
  std::string bytes_;
};

// EventRecords, one after another.
class EventBlock {
 public:
  // Nothing unless the bytes are exactly so many sound records.
  static std::optional<EventBlock> Parse(std::string bytes, uint64_t count);

  explicit EventBlock(size_t expected_bytes = 0) { bytes_.reserve(expected_bytes); }

  // Ends the life of the records that At gave.
  void Add(const EventRecord& record);
  EventRecord At(uint64_t slot) const;
  std::string_view IdAt(uint64_t slot) const { return ReaderAt(slot).Text(); }

  void Prefetch(uint64_t slot) const {
    constexpr size_t kLine = 64;
    for (size_t line = 0; line < 4; ++line) {
      __builtin_prefetch(bytes_.data() + std::min(starts_[slot] + line * kLine, bytes_.size()));
    }
  }

  // Frees all but the records of the slots that have a bit in `slots`.
  void KeepOnly(uint32_t slots);

  // The block's bytes, less the tickets of the slots that have a bit in `finished`. Those of events
  // that keep their inputs are made slim instead.
  std::string WithoutTickets(uint32_t finished) const;

  const std::string& bytes() const { return bytes_; }

 private:
  core::ByteReader ReaderAt(uint64_t slot) const {
    return core::ByteReader(std::string_view(bytes_).substr(starts_[slot]));
  }

  std::string bytes_;
  uint32_t count_ = 0;
  std::array<uint32_t, kBlockEvents> starts_{};
};

// A full block as it was read from the store.
struct StoredBlock {
  EventBlock events;
  BlockFates fates;
};

// Each gives one result for each of the `blocks`, which are full and in the store.
absl::StatusOr<std::vector<EventBlock>> ReadBlocks(Store& store, uint64_t owner,
                                                   std::span<const uint64_t> blocks);
absl::StatusOr<std::vector<BlockFates>> ReadFates(Store& store, uint64_t owner,
                                                  std::span<const uint64_t> blocks);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_EVENTS_EVENT_BLOCK_H_
