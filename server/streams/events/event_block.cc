#include "server/streams/events/event_block.h"

#include <fmt/format.h>

#include <bit>
#include <utility>

#include "core/forecaster.h"

namespace calibrant::server {
namespace {

// `parse` takes a record, or nothing where there is none, and gives nothing if that is damage.
template <typename Parsed, typename Parse>
absl::StatusOr<std::vector<Parsed>> ReadByBlock(Store& store, Table table,
                                                std::span<const uint64_t> blocks, Parse parse) {
  std::vector<Parsed> parsed;
  if (blocks.empty()) return parsed;
  std::vector<std::string> keys;
  keys.reserve(blocks.size());
  for (const uint64_t block : blocks) keys.push_back(NumberKey(block));
  auto values = store.Read(table, std::vector<std::string_view>(keys.begin(), keys.end()));
  if (!values.ok()) return values.status();
  parsed.reserve(blocks.size());
  for (size_t i = 0; i < blocks.size(); ++i) {
    std::optional<Parsed> one = parse(std::move((*values)[i]).value_or(""));
    if (!one) {
      return Damaged(fmt::format("the record of events {} to {}", blocks[i] * kBlockEvents,
                                 (blocks[i] + 1) * kBlockEvents - 1));
    }
    parsed.push_back(*std::move(one));
  }
  return parsed;
}

}  // namespace

std::optional<BlockFates> BlockFates::Parse(std::string bytes) {
  BlockFates fates;
  core::ByteReader reader(bytes);
  while (!reader.done()) {
    const auto slot = reader.Fixed<uint8_t>();
    const Fate fate = Fate::Read(reader);
    if (!reader.ok() || slot >= kBlockEvents || fates.Has(slot) ||
        fate.state == EventState::kAwaited) {
      return std::nullopt;
    }
    fates.Note(slot, fate);
  }
  fates.bytes_ = std::move(bytes);
  return fates;
}

Fate BlockFates::At(uint64_t slot) const {
  core::ByteReader reader(bytes_);
  while (reader.Fixed<uint8_t>() != slot) Fate::Read(reader);
  return Fate::Read(reader);
}

void BlockFates::Note(uint64_t slot, const Fate& fate) {
  settled_ |= uint32_t{1} << slot;
  finished_ = (finished_ & ~(uint32_t{1} << slot)) | uint32_t{!fate.needs_ticket()} << slot;
}

void BlockFates::Add(uint64_t slot, const Fate& fate) {
  if (Has(slot)) {
    const bool matures = fate.state == EventState::kLearned && (finished_ >> slot & 1) == 0;
    if (!matures && !fate.corrected) return;
    core::ByteReader reader(bytes_);
    while (reader.Fixed<uint8_t>() != slot) Fate::Read(reader);
    const size_t start = bytes_.size() - reader.left() - 1;
    Fate::Read(reader);
    bytes_.erase(start, bytes_.size() - reader.left() - start);
  }
  Note(slot, fate);
  std::array<char, 1 + Fate::kMostBytes> bytes{};
  core::ByteCursor writer(bytes.data());
  writer.Fixed(static_cast<uint8_t>(slot));
  fate.Write(writer);
  bytes_.append(bytes.data(), writer.end());
}

void BlockFates::Add(const BlockFates& more) {
  for (core::ByteReader reader(more.bytes_); !reader.done();) {
    const auto slot = reader.Fixed<uint8_t>();
    Add(slot, Fate::Read(reader));
  }
}

std::optional<EventBlock> EventBlock::Parse(std::string bytes, uint64_t count) {
  EventBlock block;
  core::ByteReader reader(bytes);
  for (; block.count_ < count; ++block.count_) {
    block.starts_[block.count_] = bytes.size() - reader.left();
    EventRecord::Read(reader);
  }
  if (!reader.done()) return std::nullopt;
  block.bytes_ = std::move(bytes);
  return block;
}

void EventBlock::Add(const EventRecord& record) {
  starts_[count_++] = bytes_.size();
  core::AppendAtMost(record.MostBytes(), &bytes_, [&](auto& writer) { record.Write(writer); });
}

EventRecord EventBlock::At(uint64_t slot) const {
  core::ByteReader reader = ReaderAt(slot);
  return EventRecord::Read(reader);
}

void EventBlock::KeepOnly(uint32_t slots) {
  std::string kept;
  for (; slots != 0; slots &= slots - 1) {
    const uint32_t slot = std::countr_zero(slots);
    const size_t end = slot + 1 < count_ ? starts_[slot + 1] : bytes_.size();
    const size_t start = std::exchange(starts_[slot], kept.size());
    kept.append(bytes_, start, end - start);
  }
  bytes_.swap(kept);
}

std::string EventBlock::WithoutTickets(uint32_t finished) const {
  if (finished == 0) return bytes_;
  std::string bytes;
  std::string slim;
  core::AppendAtMost(bytes_.size(), &bytes, [&](auto& writer) {
    for (uint32_t slot = 0; slot < count_; ++slot) {
      EventRecord record = At(slot);
      if ((finished >> slot & 1) != 0) {
        core::Forecaster::Slim(record.keeps_inputs ? record.ticket : "", &slim);
        record.ticket = slim;
      }
      record.Write(writer);
    }
  });
  return bytes;
}

absl::StatusOr<std::vector<EventBlock>> ReadBlocks(Store& store, uint64_t owner,
                                                   std::span<const uint64_t> blocks) {
  return ReadByBlock<EventBlock>(store, {owner, TableKind::kEvents}, blocks, [](std::string bytes) {
    return EventBlock::Parse(std::move(bytes), kBlockEvents);
  });
}

absl::StatusOr<std::vector<BlockFates>> ReadFates(Store& store, uint64_t owner,
                                                  std::span<const uint64_t> blocks) {
  return ReadByBlock<BlockFates>(store, {owner, TableKind::kFates}, blocks, BlockFates::Parse);
}

}  // namespace calibrant::server
