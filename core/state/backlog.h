// Corrections of learned outcomes that have yet to be taught.
//
// Corrections come in runs of one kind, such as a day's chargebacks, and a learner that follows
// drift would take such a run for a sudden change. So each waits for as many outcomes as have
// followed its event, which spreads them as their events were spread. Meanwhile the forecast is
// shifted by their share of the group's outcomes.

#ifndef CALIBRANT_CORE_STATE_BACKLOG_H_
#define CALIBRANT_CORE_STATE_BACKLOG_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "core/base/active_group.h"
#include "core/base/bytes.h"
#include "core/measures/measures.h"

namespace calibrant::core {

class Backlog {
 public:
  // What a correction adds, in relative weights.
  struct Item {
    double ones = 0;  // To the weight times the outcome.
    double weight = 0;
    std::string ticket;
  };

  // `now` and `age` are counts of learned outcomes. The fuller it is, the less an item waits, and
  // when it is full the item is dropped.
  void Add(Item item, std::span<const ActiveGroup> groups, uint64_t now, double age);

  bool empty() const { return items_.empty(); }
  bool HasDue(uint64_t now) const { return !empty() && items_.begin()->first <= now; }
  Item TakeFirst();
  // Says that an item of an event in these groups has been taught.
  void NoteTaught(const Item& item, std::span<const ActiveGroup> groups);

  double Shift(double forecast, std::span<const ActiveGroup> groups,
               const Measures& measures) const;

  // A varint count of items, each a varint of when it is due, two doubles and a text. Then a varint
  // count of groups, each two doubles.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

  size_t MemoryBytes() const { return item_bytes_ + owed_.capacity() * sizeof(owed_[0]); }

 private:
  void Owe(const Item& item, std::span<const ActiveGroup> groups, double times);

  std::multimap<uint64_t, Item> items_;  // By when they are due.
  size_t item_bytes_ = 0;
  std::vector<std::array<double, 2>> owed_;  // By group: the weight that turned to 0, and to 1.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_STATE_BACKLOG_H_
