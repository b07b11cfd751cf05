#include "client/cli/file/history.h"

#include <zlib.h>

#include <algorithm>
#include <utility>

#include "client/cpp/status.h"

namespace calibrant::cli {

History::History(StoredEvents events, TimeColumns times, absl::Time now)
    : events_(std::move(events)), times_(std::move(times)), now_(now) {}

absl::StatusOr<History> History::Read(const FileLayout& layout, DateOrder order, absl::Time now,
                                      EventFile* file,
                                      const std::function<void(const EventRow&)>& seen) {
  CALIBRANT_LET(times, TimeColumns::Create(layout, file->reader(), order, now));
  std::vector<bool> has_outcome;
  const auto each = [&](EventRow* row) {
    CALIBRANT_TRY(times.Add(file->reader(), row));
    has_outcome.push_back(row->outcome.has_value());
    seen(*row);
    return absl::OkStatus();
  };
  CALIBRANT_LET(events, StoredEvents::Read(layout, file, each));
  CALIBRANT_TRY(times.Finish());
  History history(std::move(events), std::move(times), now);
  history.Order(has_outcome);
  return history;
}

void History::Order(const std::vector<bool>& has_outcome) {
  events_.SortBy([&](uint32_t row) { return times_.Micros(kEventTime, row); });
  outcomes_.reserve(std::ranges::count(has_outcome, true));
  for (uint32_t rank = 0; rank < events_.size(); ++rank) {
    if (has_outcome[events_.RowOf(rank)] && OutcomeTime(events_.RowOf(rank)))
      outcomes_.push_back(rank);
  }
  std::ranges::stable_sort(outcomes_, {}, [&](uint32_t rank) { return SendMicros(rank); });
}

TimeRole History::OutcomeRole() const {
  if (times_.Has(kOutcomeTime)) return kOutcomeTime;
  return times_.Has(kDueTime) ? kDueTime : kEventTime;
}

std::optional<absl::Time> History::OutcomeTime(size_t row) const {
  const std::optional<absl::Time> time = times_.At(OutcomeRole(), row);
  return OutcomeRole() == kDueTime && time > now_ ? std::nullopt : time;
}

int64_t History::SendMicros(uint32_t rank) const {
  const uint32_t row = events_.RowOf(rank);
  return std::max(times_.Micros(kEventTime, row), times_.Micros(OutcomeRole(), row));
}

std::optional<History::Call> History::CallAt(Position position) const {
  std::optional<Call> event;
  if (const uint32_t rank = position.events; rank < events_.size()) {
    event = Call{false, rank, events_.RowOf(rank), *times_.At(kEventTime, events_.RowOf(rank))};
  }
  if (position.outcomes == outcomes_.size()) return event;
  const uint32_t rank = outcomes_[position.outcomes];
  const Call outcome{true, rank, events_.RowOf(rank), absl::FromUnixMicros(SendMicros(rank))};
  if (event && std::pair(event->when, event->rank) <= std::pair(outcome.when, rank)) return event;
  return outcome;
}

void History::Pass(const Call& call, Position* position) {
  ++(call.is_outcome ? position->outcomes : position->events);
}

uint32_t History::Fingerprint() const {
  uLong sum = 0;
  for (size_t rank = 0; rank < size(); ++rank) {
    const int64_t micros = times_.Micros(kEventTime, events_.RowOf(rank));
    sum = crc32(sum, reinterpret_cast<const Bytef*>(&micros), sizeof(micros));
  }
  return sum;
}

}  // namespace calibrant::cli
