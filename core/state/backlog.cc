#include "core/state/backlog.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace calibrant::core {
namespace {

constexpr size_t kMostBacklogBytes = size_t{8} << 20;
constexpr double kMostOwed = 1e15;
// A smaller group's share of corrections is mostly chance.
constexpr uint64_t kLeastOutcomesToShift = 200;

size_t BytesOf(const Backlog::Item& item) { return 128 + item.ticket.size(); }

}  // namespace

void Backlog::Add(Item item, std::span<const ActiveGroup> groups, uint64_t now, double age) {
  if (item_bytes_ >= kMostBacklogBytes) return;
  const double room = 1 - static_cast<double>(item_bytes_) / kMostBacklogBytes;
  Owe(item, groups, 1);
  item_bytes_ += BytesOf(item);
  items_.emplace(now + static_cast<uint64_t>(age * room), std::move(item));
}

Backlog::Item Backlog::TakeFirst() {
  Item item = std::move(items_.extract(items_.begin()).mapped());
  item_bytes_ -= BytesOf(item);
  if (empty()) owed_.clear();
  return item;
}

// Twice, so that a steady flow, which the anchors have learned, leaves no shift.
void Backlog::NoteTaught(const Item& item, std::span<const ActiveGroup> groups) {
  if (!empty()) Owe(item, groups, -2);
}

void Backlog::Owe(const Item& item, std::span<const ActiveGroup> groups, double times) {
  // A change of weight alone turns nothing.
  const double zeros = item.weight - item.ones;
  const double turned = item.ones * zeros < 0 ? std::min(std::abs(item.ones), std::abs(zeros)) : 0;
  for (const ActiveGroup& group : groups) {
    if (group.index >= owed_.size()) owed_.resize(group.index + 1);
    double& owed = owed_[group.index][item.ones > 0 ? 1 : 0];
    owed = std::clamp(owed + times * turned, 0.0, kMostOwed);
  }
}

// By the event's smallest group that is large enough, which knows most about it.
double Backlog::Shift(double forecast, std::span<const ActiveGroup> groups,
                      const Measures& measures) const {
  uint32_t chosen = 0;
  for (const ActiveGroup& group : groups) {
    const uint64_t count = measures.outcome_count(group.index);
    if (count >= kLeastOutcomesToShift && count < measures.outcome_count(chosen)) {
      chosen = group.index;
    }
  }
  if (chosen >= owed_.size()) return forecast;
  const auto count =
      static_cast<double>(std::max(measures.outcome_count(chosen), kLeastOutcomesToShift));
  const double up = std::clamp((owed_[chosen][1] - owed_[chosen][0]) / count, -0.9, 0.9);
  return forecast + up * (up > 0 ? 1 - forecast : forecast);
}

void Backlog::Save(ByteWriter& writer) const {
  writer.Varint(items_.size());
  for (const auto& [due, item] : items_) {
    writer.Varint(due);
    writer.Fixed(item.ones);
    writer.Fixed(item.weight);
    writer.Text(item.ticket);
  }
  writer.Varint(owed_.size());
  writer.Array(std::span(owed_));
}

void Backlog::Load(ByteReader& reader) {
  constexpr double kMostChange = 20;  // Of a relative weight.
  for (size_t left = reader.Count(2 * sizeof(double)); left > 0 && reader.ok(); --left) {
    const uint64_t due = reader.Varint();
    Item item = {reader.DoubleIn(-kMostChange, kMostChange),
                 reader.DoubleIn(-kMostChange, kMostChange), std::string(reader.Text())};
    item_bytes_ += BytesOf(item);
    items_.emplace(due, std::move(item));
  }
  owed_.resize(reader.Count(sizeof(owed_[0])));
  for (auto& both : owed_) both = {reader.DoubleIn(0, kMostOwed), reader.DoubleIn(0, kMostOwed)};
}

}  // namespace calibrant::core
