// The part of Forecaster::Parts that lets saves be taken in slices while calls go on.

#include <utility>

#include "core/state/parts.h"

namespace calibrant::core {

std::shared_ptr<SlicedSave> Forecaster::Parts::Begin(void (Parts::*save)(ByteWriter&) const,
                                                     std::string room, size_t expected_bytes) {
  auto begun = std::make_shared<SlicedSave>([&](ByteWriter& writer) { (this->*save)(writer); },
                                            std::move(room), expected_bytes);
  // The first cell of a hypothesis holds its reward, which an event in any of its cells changes.
  for (size_t i = 0; i < config.classes.size(); ++i) begun->Keep(groups.FirstMember(i));
  return saves.emplace_back(std::move(begun));
}

[[gnu::noinline]] void Forecaster::Parts::KeepActiveRows() {
  for (const auto& save : saves) {
    for (const ActiveGroup& group : ticket.context.groups) save->Keep(group.index);
  }
}

void Forecaster::Parts::BeforeDroppingTables() {
  for (const auto& save : saves) save->KeepAll();
}

}  // namespace calibrant::core
